"""Knows a walker again, by their colours, after a spell out of sight."""

import math
from typing import NamedTuple

import numpy as np

from hmm_tracker.records import Floats
from hmm_tracker.tracking.hmm.parameters import Parameters


class Appearance(NamedTuple):
    time: float
    place: tuple[float, float]
    looks: Floats
    """For each band: a colour, in standard deviations, and how much of it was seen."""


class Recall:
    """Holds the tracks that were lost inside the area, for `recall` seconds."""

    def __init__(self, p: Parameters, timeout: float) -> None:
        """After the `timeout`, events would take a track to have ended."""
        self._p, self._memory = p, min(p.recall, 0.9 * timeout)
        self.lost: dict[int, Appearance] = {}

    def expire(self, time: float) -> None:
        self.lost = {n: was for n, was in self.lost.items() if time - was.time <= self._memory}

    def identify(self, now: Appearance) -> tuple[int, float]:
        """The id of the lost track that a newcomer most likely is, or 0; and how likely that is."""
        odds = {0: 1.0} | {n: math.exp(self._log_odds(was, now)) for n, was in self.lost.items()}
        best = max(odds, key=odds.__getitem__)
        self.lost.pop(best, None)
        return best, odds[best] / sum(odds.values())

    def _log_odds(self, was: Appearance, now: Appearance) -> float:
        """Against a stranger, by the way that they would have gone and by their colours."""
        p, weights = self._p, np.minimum(was.looks[:, 3], now.looks[:, 3]) + 1e-9
        spread = 1 + p.wander * (now.time - was.time)
        way = (math.dist(was.place, now.place) / spread) ** 2 / 2
        square = np.average(((was.looks - now.looks)[:, :3] ** 2).sum(1), 0, weights)
        known = weights.sum() / (weights.sum() + p.glimpse)
        return float(
            known * p.recall_slope * math.log(p.recall_error**2 / (square + p.recall_floor)) - way
        )
