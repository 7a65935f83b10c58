"""What several subcommands share. Nothing heavy is imported here."""

import argparse
import contextlib
import math
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TypeVar

from hmm_tracker.errors import InputError

T = TypeVar("T")


def number(low: float, high: float) -> Callable[[str], float]:
    """An argparse type for a number in a range."""

    def parse(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            raise argparse.ArgumentTypeError(f"'{text}' is not a number from {low:g} to {high:g}")
        return value

    return parse


def named(flag: str, form: str, values: Iterable[str]) -> dict[str, str]:
    """The NAME=VALUE pairs that `flag` was given. `form` is their shape, for messages."""
    pairs: dict[str, str] = {}
    for text in values:
        name, _, value = text.partition("=")
        if not name or not value:
            raise InputError(f"{flag} {text}: write it as {form}")
        if name in pairs:
            raise InputError(f"{flag}: '{name}' is given twice; give it once")
        pairs[name] = value
    return pairs


def output_folder(path: Path) -> Path:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; name a folder that can be written") from None
    return path


def use_one_thread() -> None:
    """Keep OpenCV and BLAS from starting threads that spin. Call it before numpy is imported."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    import cv2

    cv2.setNumThreads(1)


def progress(items: Iterable[T], total: int, action: str) -> Iterator[T]:
    """`items`, with a progress bar if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield from items
        return
    from tqdm import tqdm
    from tqdm.contrib.logging import logging_redirect_tqdm

    with logging_redirect_tqdm():
        yield from tqdm(items, action, total or None, leave=False, unit=" frames")


@contextlib.contextmanager
def stop_request() -> Iterator[threading.Event]:
    """Turns SIGINT and SIGTERM into a flag, and exits with the signal's status after the block."""
    stop, received = threading.Event(), []
    if threading.current_thread() is not threading.main_thread():
        yield stop
        return

    def handle(number: int, _: object) -> None:
        received.append(number)
        stop.set()

    before = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    if received:
        raise SystemExit(128 + received[0])
