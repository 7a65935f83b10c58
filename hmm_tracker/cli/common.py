"""What several subcommands share. Nothing heavy is imported here."""

import argparse
import contextlib
import math
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from hmm_tracker.errors import InputError

SEVERAL: dict[str, Any] = {"action": "extend", "nargs": "+", "default": []}
"""For a flag that takes one or more values, and may be repeated."""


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


def whole_number(low: int, high: int) -> Callable[[str], int]:
    """As `number`."""

    def parse(text: str) -> int:
        if not (value := number(low, high)(text)).is_integer():
            raise argparse.ArgumentTypeError(f"'{text}' is not a whole number")
        return int(value)

    return parse


def grouped(flag: str, form: str, values: Iterable[str]) -> dict[str, list[str]]:
    """The NAME=VALUE pairs that `flag` was given. `form` is their shape, for messages."""
    pairs: dict[str, list[str]] = {}
    for text in values:
        name, _, value = text.partition("=")
        if not name or not value:
            raise InputError(f"{flag} {text}: write it as {form}")
        pairs.setdefault(name, []).append(value)
    return pairs


def named(flag: str, form: str, values: Iterable[str]) -> dict[str, str]:
    """As `grouped`, where a name may occur only once."""
    pairs = grouped(flag, form, values)
    for name in (name for name, given in pairs.items() if len(given) > 1):
        raise InputError(f"{flag}: '{name}' is given twice; give it once")
    return {name: given[0] for name, given in pairs.items()}


def add_columns_argument(parser: argparse.ArgumentParser) -> None:
    """Add `--columns`, whose value is the `rename` of `sources.tables.rows.read_rows`."""

    def pairs(text: str) -> dict[str, str]:
        split = [pair.partition("=") for pair in text.split(",")]
        if not all(ours.strip() and theirs.strip() for ours, _, theirs in split):
            raise argparse.ArgumentTypeError(f"write it like id=TrajID,time=t, not {text!r}")
        return {ours.strip().lower(): theirs.strip() for ours, _, theirs in split}

    parser.add_argument(
        "--columns",
        type=pairs,
        default={},
        metavar="OURS=THEIRS,...",
        help="the table's own names for columns, such as id=TrajID,time=t",
    )


def add_storage_argument(parser: argparse.ArgumentParser, flag: str, action: str) -> None:
    """Add a flag that writes a bag, and may name its storage."""
    choices = "mcap", "sqlite"
    parser.add_argument(
        flag, nargs="?", const=choices[0], choices=choices, help=f"{action} (default: mcap)"
    )


@contextlib.contextmanager
def progress_bar(total: float, done: float, unit: str) -> Iterator[Callable[[float], None]]:
    """A function that takes how much is done. It shows the time left, on a terminal."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from tqdm import tqdm
    from tqdm.contrib.logging import logging_redirect_tqdm

    form = "{percentage:3.0f}%|{bar}| {n:.0f} of {total:.0f} " + unit + ", {remaining} left"
    form, total = form if total < math.inf else "{n:.0f} " + unit, max(total, done, 1)
    bar = tqdm(total=total, initial=done, bar_format=form, leave=False, smoothing=0.02, miniters=0)

    def show(reached: float) -> None:
        bar.update(max(0, min(reached, total) - bar.n))

    with logging_redirect_tqdm(), bar:
        yield show


@contextlib.contextmanager
def stop_request() -> Iterator[threading.Event]:
    """Turns SIGINT and SIGTERM into a flag, and exits with the signal's status after the block."""
    stop, received = threading.Event(), []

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
