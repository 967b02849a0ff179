import os
import threading
import time
from functools import partial

import pytest

from compress import parallel
from compress.progress import warn


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setattr(parallel, "spare_cores", lambda: 1)


def test_results_and_warnings_come_in_order_from_another_process(two_cores, tmp_path, capsys):
    mark = tmp_path / "mark"
    jobs = [*(partial(pow, 2, n) for n in range(6)), mark.touch, os.getpid, partial(warn, "mind")]
    results = parallel.in_processes(jobs)
    first, deadline = next(results), time.monotonic() + 60
    while not mark.exists() and time.monotonic() < deadline:
        time.sleep(0.01)
    time.sleep(0.1)
    *powers, _, maker, _ = results
    assert [first, *powers] == [2**n for n in range(6)]
    assert maker != os.getpid()
    assert capsys.readouterr().err == "warning: mind\n"


def test_a_helper_that_was_made_ready_takes_the_next_jobs(two_cores, tmp_path, monkeypatch):
    mark = tmp_path / "mark"
    (tmp_path / "slow_to_import.py").write_text("import os\nos.environ['READY'] = 'yes'\n")
    monkeypatch.syspath_prepend(tmp_path)
    with parallel.helpers_ready(["slow_to_import"]):
        results = parallel.in_processes([*[int] * 7, mark.touch, partial(os.getenv, "READY")])
        next(results)
        deadline = time.monotonic() + 60
        while not mark.exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        assert list(results)[-1] == "yes"
        assert list(parallel.in_processes([int] * 8)) == [0] * 8
    assert "READY" not in os.environ


def test_a_jobs_error_reaches_the_caller(two_cores):
    with pytest.raises(ZeroDivisionError):
        list(parallel.in_processes([int] * 8 + [partial(divmod, 1, 0)]))
    with pytest.raises(ZeroDivisionError), parallel.meanwhile(partial(divmod, 1, 0)) as result:
        result()


def test_one_thread_a_job_is_respected():
    assert os.environ["OMP_NUM_THREADS"] == "1"
    assert set(parallel.in_processes([os.getpid] * 20)) == {os.getpid()}
    with parallel.meanwhile(threading.get_ident) as result:
        assert result() == threading.get_ident()
