"""Building C for this computer: with `cc` if it works, else with the zig that pip installs."""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from compress.errors import CompressError, InputError
from compress.target.building import (
    BuildError,
    Compiler,
    Sources,
    compile_objects,
    first_line,
    link,
    support_source,
    zig_compiler,
)

SANITIZERS = ("-O0", "-g1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")
"""`flags` for `build_program`. They need a system compiler; unoptimized, they build far sooner."""

_FLAGS = ("-std=c99", "-O2", "-g0", "-fPIC")
_LIBRARY_SUFFIXES = {"win32": ".dll", "darwin": ".dylib"}
# Where other systems end a program with a signal, Windows gives one of these as its status.
_WINDOWS_FAULTS = {
    0xC0000005: "access violation",
    0xC000001D: "illegal instruction",
    0xC0000094: "division by zero",
    0xC00000FD: "stack overflow",
}
_NOT_RUNNABLE = (
    "set COMPRESS_CACHE to a folder from which programs may run, or COMPRESS_COMPILER=zig if `cc` "
    "builds for another processor than Python's"
)
_PROBE = {"probe.c": '#include <stdio.h>\nint main(void) { return puts("") < 0; }\n'}


class HostRunError(CompressError):
    """A program built for this computer crashed or hung."""


def find_host_compiler() -> Compiler:
    system = None if os.environ.get("COMPRESS_COMPILER") == "zig" else shutil.which("cc")
    if compiler := (system and _working(system)) or zig_compiler():
        return compiler
    raise InputError("there is no C compiler for this computer; run `pip install ziglang`")


@cache
def _working(program: str) -> Compiler | None:
    """A `cc` can lack its headers, or be a stub that offers to install one."""
    try:
        compiler = Compiler("cc", (program,), first_line(program, "--version"))
        link(compiler, compile_objects(compiler, _PROBE, _FLAGS), (), ".exe")
    except BuildError:
        return None
    return compiler


def build_library(
    sources: Sources, defines: Sequence[str] = (), flags: Sequence[str] = ()
) -> ctypes.CDLL:
    """`defines` are `NAME` or `NAME=value`."""
    path = _build(sources, defines, flags, ["-shared"], _LIBRARY_SUFFIXES.get(sys.platform, ".so"))
    try:
        return ctypes.CDLL(str(path))
    except OSError as error:
        raise HostRunError(f"{path} cannot be loaded ({error}); {_NOT_RUNNABLE}") from error


def build_program(sources: Sources, defines: Sequence[str] = (), flags: Sequence[str] = ()) -> Path:
    return _build(program_sources(sources, os.name == "nt"), defines, flags, [], ".exe")


def program_sources(sources: Sources, for_windows: bool) -> Sources:
    """With whatever makes stdin and stdout carry bytes unchanged."""
    binary_stdio = {"binary-stdio.c": support_source("binary_stdio.c")} if for_windows else {}
    return {**sources, **binary_stdio}


def _build(
    sources: Sources, defines: Sequence[str], flags: Sequence[str], kind: list[str], suffix: str
) -> Path:
    compiler = find_host_compiler()
    objects = compile_objects(compiler, sources, [*_FLAGS, *flags], defines)
    return link(compiler, objects, ["-O2", *flags, *kind], suffix)


def run_program(program: Path, given: bytes = b"", *, timeout: float = 60) -> bytes:
    """What the program prints for this input. A crash or a hang cannot take Python with it."""
    try:
        done = subprocess.run([program], input=given, capture_output=True, timeout=timeout)
    except subprocess.TimeoutExpired as error:
        message = f"the C did not finish on this computer within {timeout:.0f} s"
        raise HostRunError(message) from error
    except OSError as error:
        raise HostRunError(f"{program} cannot run ({error.strerror}); {_NOT_RUNNABLE}") from error
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip()[:2000]
        raise HostRunError(
            f"the C crashed on this computer ({cause_of(done.returncode)})"
            + (f":\n{said}" if said else "")
        )
    return done.stdout


def cause_of(status: int) -> str:
    if fault := _WINDOWS_FAULTS.get(status % 2**32):
        return fault
    return (status < 0 and signal.strsignal(-status)) or f"exit status {status}"
