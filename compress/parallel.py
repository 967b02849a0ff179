"""Using the computer's other cores. With OMP_NUM_THREADS=1, all work stays on one."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from importlib import import_module
from typing import TypeVar

from compress import progress

Result = TypeVar("Result")

_MOST_HELPERS = 3
_JOBS_WORTH_A_PROCESS = 8  # which spends seconds on its imports

_waiting: ContextVar[ProcessPoolExecutor | None] = ContextVar("waiting helpers", default=None)


def spare_cores() -> int:
    if os.environ.get("OMP_NUM_THREADS") == "1":
        return 0
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min((usable or 1) - 1, _MOST_HELPERS)


def in_processes(jobs: Sequence[Callable[[], Result]]) -> Iterator[Result]:
    """Each job's result, in order. This process works from the first, and others from the last."""
    if not (helpers := min(spare_cores(), len(jobs) // _JOBS_WORTH_A_PROCESS)):
        yield from (job() for job in jobs)
        return
    pool = _waiting.get() or _pool_of(helpers)
    _waiting.set(None)
    try:
        futures = [pool.submit(_quietly, job) for job in reversed(jobs)]
        for job, future in zip(jobs, reversed(futures), strict=True):
            if future.cancel() or not future.done() or future.exception():
                yield job()  # no slower than waiting, and an error is then raised here
            else:
                result, warnings = future.result()
                for warning in warnings:
                    progress.warn(warning)
                yield result
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def helpers_ready(modules: Sequence[str]) -> Iterator[None]:
    """Helpers import these now, so that the next `in_processes` need not wait for them."""
    if not (modules and (helpers := spare_cores())):
        yield
        return
    token = _waiting.set(pool := _pool_of(helpers))
    try:
        for _ in range(helpers):
            pool.submit(_import_all, modules)
        yield
    finally:
        _waiting.reset(token)
        pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def meanwhile(job: Callable[[], Result]) -> Iterator[Callable[[], Result]]:
    """Yields a function that gives the result. For work that mostly waits on other programs."""
    if not spare_cores():
        yield job
        return
    with ThreadPoolExecutor(1) as pool:
        yield pool.submit(copy_context().run, _without_bars, job).result


def _pool_of(helpers: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(helpers, multiprocessing.get_context("spawn"), _ignore_interrupts)


def _import_all(modules: Sequence[str]) -> None:
    for module in modules:
        import_module(module)


def _without_bars(job: Callable[[], Result]) -> Result:
    with progress.without_bars():
        return job()


def _quietly(job: Callable[[], Result]) -> tuple[Result, list[str]]:
    with progress.without_bars(), progress.kept_warnings() as warnings:
        return job(), warnings


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
