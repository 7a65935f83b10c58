"""Percentiles of the commit delay, in constant memory."""

from collections import Counter


class Delays:
    def __init__(self) -> None:
        self._hundredths: Counter[int] = Counter()

    def add(self, seconds: float) -> None:
        self._hundredths[round(100 * seconds)] += 1

    def summary(self) -> dict[str, float]:
        return {"median": self._at(0.5), "p95": self._at(0.95), "max": self._at(1.0)}

    def _at(self, share: float) -> float:
        left = share * self._hundredths.total()
        for value, count in sorted(self._hundredths.items()):
            left -= count
            if left <= 0:
                return value / 100
        return 0.0
