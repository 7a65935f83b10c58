"""The decorators for numba kernels: cached on disk where that is possible, and free of the GIL."""

import contextlib
import functools
import importlib
import logging
import os
import subprocess
import sys
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])
log = logging.getLogger("hmm_tracker")
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_rewrites": True,
    "no_cfunc_wrapper": True,
}
_uncached: list[str] = []
_BARE: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True}


@functools.cache
def _say_once(message: str) -> None:
    log.warning(message)


class _Compiling(event.Listener):
    """Calls `begun` whenever one of our kernels starts to compile."""

    def __init__(self, begun: Callable[[], object]) -> None:
        self._begun = begun

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("hmm_tracker"):
            self._begun()

    def on_end(self, ended: Any) -> None:
        """Only the start is of interest."""


def _announce() -> None:
    _say_once("compiling kernels; this takes up to a minute, and is cached for next time")


def _cores() -> int:
    """Those that this process may use, where the system says."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def helped_by(module: str) -> Iterator[None]:
    """If the block has to compile, run `module` on another core to fill more of the cache.

    numba compiles on one thread. Whatever the helper fails to do is compiled when it is called.
    """
    helpers: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        if not helpers and not _uncached and _cores() > 1:
            with contextlib.suppress(OSError):
                environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
                command, quiet = [sys.executable, "-m", module], subprocess.DEVNULL
                helpers.append(subprocess.Popen(command, env=environment, stderr=quiet))

    try:
        with event.install_listener("numba:compile", _Compiling(start)):
            yield
        for helper in helpers:
            helper.wait()
    finally:
        for helper in helpers:
            helper.kill()
            helper.wait()


def _spare_scipy() -> None:
    """numba would import scipy.linalg, in 0.25 s, to learn whether np.correlate can use BLAS."""
    probe = "scipy.linalg.cython_blas"
    if probe not in sys.modules:
        with contextlib.suppress(ImportError):
            sys.modules[probe] = None  # type: ignore[assignment]
            importlib.import_module("numba.np.arraymath")
        del sys.modules[probe]


_spare_scipy()
event.register("numba:compile", _Compiling(_announce))


@functools.cache
def _digest(folder: Path) -> int:
    return zlib.crc32(b"".join(file.read_bytes() for file in sorted(folder.glob("*.py"))))


def _cached(function: F, **options: Any) -> F:
    """numba's cache misses edits to callees in other files. Kernels in a package named `kernels`
    may call each other all the same: their cache entries are named after all of its sources."""
    folder = Path(function.__code__.co_filename).parent
    if folder.name == "kernels":
        function.__qualname__ += f"_{_digest(folder):08x}"
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:
        _uncached.append(function.__name__)
        _say_once("no writable compile cache, so every start is slow; set NUMBA_CACHE_DIR")
        return cast(F, numba.njit(**_OPTIONS, **options)(function))


def kernel(function: F) -> F:
    """Compile `function` on its first call."""
    return _cached(function)


def lean_kernel(function: F) -> F:
    """A kernel that allocates nothing, and so runs without reference counting."""
    return _cached(function, _nrt=False)


def subroutine(function: F) -> F:
    """A lean kernel that only other kernels call. It compiles faster, having no Python entry."""
    return cast(F, numba.njit(**_OPTIONS, **_BARE)(function))


def inlined(function: F) -> F:
    """A subroutine of an inner loop, where passing a tuple of arrays would cost more than it."""
    return cast(F, numba.njit(**_OPTIONS, **_BARE, forceinline=True)(function))


def passage(function: F) -> F:
    """A subroutine with few callers, which are given its source. Compiled apart, it would also
    compile everything that it calls once more."""
    return cast(F, numba.njit(**_OPTIONS, **_BARE, inline="always")(function))
