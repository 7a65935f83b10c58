"""confidence.csv: how sure the tracker was of each track."""

from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from hmm_tracker.records import Confidence, TrackFrame
from hmm_tracker.results.journal import Journal
from hmm_tracker.results.tables import intact_rows

FILE, HEADER = "confidence.csv", ("id", "existence", "join", "join_time")


def chances_of(frame: TrackFrame) -> tuple[tuple[int, float, float], ...]:
    """Of each track that has a belief: its id, `existence` and `join`, as they are stored."""
    return tuple(
        (int(number), round(float(own.existence), 3), round(float(own.join), 3))
        for number, own in frame.beliefs.items()
    )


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


def read_confidences(path: Path) -> Iterator[Confidence]:
    """Earlier releases stored none."""
    return intact_rows(Journal(path).lines(), lambda n, *own: Confidence(int(n), *map(float, own)))
