"""The decorators for numba kernels: cached on disk where that is possible, and free of the GIL.

`_nrt` and the options that begin with `no_` are not in numba's manual. They leave out reference
counting, array rewrites and unused entry points. Without them the tracker took 10 % more CPU time
and a third longer to compile (numba 0.68, x86). So setup.py bounds numba's version, and
test/test_start.py checks that they still work.
"""

import contextlib
import functools
import gc
import logging
import sys
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

# numba fails to import beside a `coverage` before 7.6.1, as Ubuntu 22.04 and 24.04 ship. It needs
# none, and so sees none while it is imported. No other part imports numba.
_coverage, sys.modules["coverage"] = sys.modules.get("coverage"), None  # type: ignore[assignment]
try:
    import numba as numba
    from numba.core import event
finally:
    del sys.modules["coverage"]
    if _coverage:
        sys.modules["coverage"] = _coverage

F = TypeVar("F", bound=Callable[..., Any])
log = logging.getLogger("hmm_tracker")
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_rewrites": True,
    "no_cfunc_wrapper": True,
}
_BARE: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True}

# numba compiles a function again for every literal and width of number that it is called with.
# These casts give each function one signature.
i64, flag = cast(type[int], np.int64), cast(type[bool], np.bool_)


@functools.cache
def _say_once(message: str) -> None:
    log.warning(message)


class _FirstCompile(event.Listener):
    """Acts when the first of our kernels is not in the cache."""

    def __init__(self, action: Callable[[], None]) -> None:
        self._action = functools.cache(action)

    def on_start(self, started: Any) -> None:
        function = started.data["dispatcher"].py_func
        if function.__module__.startswith("hmm_tracker") and function is not _nothing:
            self._action()

    def on_end(self, ended: Any) -> None:
        """Only the start is of interest."""


@contextlib.contextmanager
def on_first_compile(action: Callable[[], None]) -> Iterator[None]:
    """Call `action` once, if the `with` block has to compile a kernel."""
    with event.install_listener("numba:compile", _FirstCompile(action)):
        yield


def _announce() -> None:
    log.warning("compiling kernels for this processor; it takes about a minute, once")


event.register("numba:compile", _FirstCompile(_announce))


@functools.cache
def _remove_stale(cache: Path, part: str) -> None:
    """Empty a cache folder that other sources of this part of the package filled.

    numba itself would miss an edit to a callee in another file, and never deletes anything.
    """
    files = sorted(Path(__file__).with_name(part).rglob("*.py"))
    stamp = cache / f"{zlib.crc32(b''.join(map(Path.read_bytes, files))):08x}.nbs"
    if not stamp.exists():
        with contextlib.suppress(OSError):
            for file in cache.glob("*.nb[ics]"):
                file.unlink(missing_ok=True)
            stamp.touch()


def _cached(function: F, **options: Any) -> F:
    try:
        compiled = numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:
        _say_once("no writable compile cache, so every start is slow; set NUMBA_CACHE_DIR")
        return cast(F, numba.njit(**_OPTIONS, **options)(function))
    _remove_stale(Path(compiled.stats.cache_path), function.__module__.split(".")[1])
    return cast(F, compiled)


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
    """A subroutine of an inner loop, where the call would cost more than it."""
    return cast(F, numba.njit(**_OPTIONS, **_BARE, forceinline=True)(function))


def _nothing() -> None:
    """The first kernel."""


def start() -> None:
    """Set numba up ahead of the first kernel, which would import SciPy's linear algebra.

    No kernel uses that, and it is a tenth of a command's start. Call this while no other thread
    may import it.
    """
    if "scipy.linalg" not in sys.modules:
        sys.modules["scipy.linalg"] = None  # type: ignore[assignment]
        gc.disable()  # it imports much, and leaves no garbage
        try:
            kernel(_nothing)()
        finally:
            del sys.modules["scipy.linalg"]
            gc.freeze()
            gc.enable()
