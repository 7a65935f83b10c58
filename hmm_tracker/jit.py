"""The decorator for numba kernels: cached on disk where that is possible, and free of the GIL."""

import functools
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])
log = logging.getLogger("hmm_tracker")


@functools.cache
def _say_once(message: str) -> None:
    log.warning(message)


class _Announcer(event.Listener):
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("hmm_tracker"):
            _say_once("compiling kernels; this takes up to a minute, and is cached for next time")

    def on_end(self, ended: Any) -> None:
        """Only the start is of interest."""


event.register("numba:compile", _Announcer())


def kernel(function: F) -> F:
    """Compile `function` on its first call.

    numba's cache misses edits to callees in other files, so kernels that call each other
    share a file.
    """
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        _say_once("no writable compile cache, so every start is slow; set NUMBA_CACHE_DIR")
        return cast(F, numba.njit(**options)(function))
