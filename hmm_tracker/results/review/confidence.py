"""confidence.csv: how sure the tracker was of each track."""

import contextlib
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

FILE, HEADER = "confidence.csv", ("id", "existence", "join", "join_time")


class Confidence(NamedTuple):
    id: int
    existence: float
    """The mean over its frames."""
    join: float
    """The least probability that it was the same object as in the frame before."""
    join_time: float


class Confidences:
    """Sums up the open tracks' probabilities, frame by frame."""

    def __init__(self) -> None:
        self._open: dict[int, tuple[int, float, tuple[float, float]]] = {}

    def add(self, time: float, chances: Iterable[tuple[int, float, float]]) -> None:
        """Each track's id, and the probabilities of its existence and of its join."""
        for number, existence, join in chances:
            frames, total, weakest = self._open.get(number, (0, 0.0, (1.0, time)))
            self._open[number] = frames + 1, total + existence, min(weakest, (join, time))

    def take(self, ids: Collection[int] | None = None) -> list[Confidence]:
        """Of these tracks, which have ended; or of all."""
        own = sorted(self._open.keys() if ids is None else self._open.keys() & ids)
        sums = zip(own, map(self._open.pop, own), strict=True)
        return [
            Confidence(n, round(total / frames, 3), *weakest)
            for n, (frames, total, weakest) in sums
        ]


def read_confidences(folder: Path) -> Iterator[Confidence]:
    """Earlier releases stored none. A row that is spoilt is passed over."""
    with (
        contextlib.suppress(FileNotFoundError),
        (folder / FILE).open(encoding="utf-8", errors="replace") as file,
    ):
        for line in file:
            with contextlib.suppress(ValueError, TypeError):
                number, *values = line.split(",")
                yield Confidence(int(number), *map(float, values))
