"""Pairs a camera's masks with their colours, for the nodes and for bags alike."""

import math
from collections import deque
from collections.abc import Iterator
from typing import Generic, TypeVar

from hmm_tracker.errors import InputError
from hmm_tracker.records import Image

T = TypeVar("T")
EXPECTED_FOR = 1.0
"""s after the last colours, for which masks still wait for theirs."""


class ColourPairs(Generic[T]):
    """While colours come, a mask waits for its own until later ones, or two more masks, do."""

    def __init__(self) -> None:
        self._masks: deque[tuple[float, T]] = deque()
        self._colours: deque[tuple[float, Image]] = deque(maxlen=50)
        self._expected_until = -math.inf

    def add_mask(self, stamp: float, mask: T) -> None:
        self._masks.append((stamp, mask))

    def add_colours(self, stamp: float, colours: Image, now: float) -> None:
        if colours.ndim != 3:
            raise InputError("give three channels")
        self._colours.append((stamp, colours))
        self._expected_until = now + EXPECTED_FOR

    def take(self, now: float = math.inf) -> Iterator[tuple[T, Image | None]]:
        """The masks that wait no longer, each with its colours. Without `now`, all of them."""
        while self._masks:
            stamp = self._masks[0][0]
            colours = next((own for at, own in reversed(self._colours) if at == stamp), None)
            awaited = now < self._expected_until and self._colours[-1][0] < stamp
            if colours is None and awaited and len(self._masks) < 3:
                return
            yield self._masks.popleft()[1], colours
