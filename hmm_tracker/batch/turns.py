"""Lets a stage take many frames in a row, in its reader's thread or in one of its own."""

from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Generic, TypeVar

import numpy as np

TURN = 32
"""Frames that a stage takes in a row. The processor's caches then hold its code and tables."""
TURN_BYTES = 16_000_000
"""Of pictures or masks, at which a turn ends early."""
AHEAD = 3
"""Turns by which a stage with its own thread may lead the next stage."""

T = TypeVar("T", bound=tuple[Any, ...])


def in_turns(items: Iterable[T], count: int, threaded: bool = False) -> Generator[T, None, None]:
    """`items`, made `count` at a time. Those made before a failure still come before it.

    If `threaded`, they are made while earlier ones are used. The thread rests between turns and
    never waits within one, so closing this takes a turn at most.
    """
    stage = _Stage(iter(items), count)
    if threaded:
        pool = ThreadPoolExecutor(1, "stage")
        try:
            turns = deque(pool.submit(stage.turn) for _ in range(AHEAD))
            while made := turns.popleft().result():
                turns.append(pool.submit(stage.turn))
                yield from _released(made)
        finally:
            pool.shutdown(cancel_futures=True)
    else:
        while made := stage.turn():
            yield from _released(made)
    if stage.failure:
        raise stage.failure


class _Stage(Generic[T]):
    def __init__(self, items: Iterator[T], count: int) -> None:
        self._items, self._count = items, count
        self.failure: Exception | None = None

    def turn(self) -> deque[T]:
        """The next items. There are none after the last, or after a failure."""
        made: deque[T] = deque()
        held = 0
        try:
            for item in self._items:
                made.append(item)
                held += _bytes(item)
                if len(made) == self._count or held >= TURN_BYTES:
                    break
        except Exception as error:
            self.failure, self._items = error, iter(())
        return made


def _bytes(item: tuple[Any, ...]) -> int:
    """Of the arrays in a record, and in its first part if that is a record too."""
    own = sum(part.nbytes for part in item if isinstance(part, np.ndarray))
    return own + (_bytes(item[0]) if item and isinstance(item[0], tuple) else 0)


def _released(made: deque[T]) -> Iterator[T]:
    """Each picture's memory is free for the next as soon as it has been used."""
    while made:
        yield made.popleft()
