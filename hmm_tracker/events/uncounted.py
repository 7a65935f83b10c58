"""The tracks that gave no movement: how many, why, and where they began and ended."""

from collections import Counter, deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from hmm_tracker.events.motion import Sample

MAX_GROUPS = 8
_KEPT = 200
"""Of each group's latest tracks, for its typical places."""

Ends = tuple[str | None, str | None]


class Uncounted:
    def __init__(self) -> None:
        self.tracks = self.cut_off = self.flickers = 0
        self._lost: Counter[Ends] = Counter()
        self._places: dict[Ends, deque[tuple[float, ...]]] = {}

    def add_lost(self, gates: Ends, first: Sample, last: Sample) -> None:
        """`gates` are those of the track's `entry` and `exit`."""
        self._lost[gates] += 1
        self._places.setdefault(gates, deque(maxlen=_KEPT)).append(
            (first.x, first.y, last.x, last.y)
        )

    def summary(self) -> dict[str, Any]:
        """The keys of summary.json."""
        groups = []
        for gates, count in self._lost.most_common(MAX_GROUPS):
            places = np.array(self._places[gates])
            typical = places[abs(places - np.median(places, axis=0)).sum(1).argmin()].round(1)
            began, ended = typical.reshape(2, 2).tolist()
            names = {"began": gates[0], "ended": gates[1]}
            groups.append({"tracks": count, **names, "began_at": began, "ended_at": ended})
        lost = self._lost.total()
        return {
            "tracks_without_movement": lost + self.cut_off + self.flickers,
            "without_movement": {
                "cut_off": self.cut_off,
                "flickers": self.flickers,
                "lost": lost,
                "commonest": groups,
            },
        }


def place(group: Mapping[str, Any], end: str) -> str:
    """Where one of a summary's groups `began` or `ended`."""
    x, y = group[f"{end}_at"]
    return f"at {group[end]}" if group[end] else f"away from the gates, such as ({x:g}, {y:g})"


def uncounted_lines(summary: Mapping[str, Any], groups: int = 3) -> list[str]:
    """What a summary says of the tracks without a movement, in sentences."""
    if not (count := summary.get("tracks_without_movement")):
        return []
    detail = summary["without_movement"]
    reasons = {
        "cut off by the start or end of the recording": detail["cut_off"],
        "that hardly moved from a gate": detail["flickers"],
        "not followed from gate to gate": detail["lost"],
    }
    listed = ", ".join(f"{n} {reason}" for reason, n in reasons.items() if n)
    return [f"{count} of {summary['tracks']} tracks gave no movement: {listed}."] + [
        f"{group['tracks']} began {place(group, 'began')}, and ended {place(group, 'ended')}."
        for group in detail["commonest"][:groups]
    ]
