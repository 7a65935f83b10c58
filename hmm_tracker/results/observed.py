"""When each place was observed: only while cameras that see it were working."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmm_tracker.records import Floats
from hmm_tracker.results.logbook import ANY_CAMERA, Logbook, Setup
from hmm_tracker.results.setups import polygon_of, stored_cameras
from hmm_tracker.site import Camera
from hmm_tracker.site.coverage import samples, sees

SEEN_SHARE = {"gate": 0.5, "line": 0.9, "crossing": 0.9, "zone": 0.9}
"""Of what all cameras see of a place, the share that the working ones must see.

Every part of a line has traffic of its own. A gate is deep, and part of its depth will do.
"""
HEIGHTS = 0.0, 1.0
"""m above the ground, at either of which a point is seen."""

Place = tuple[str, str]
"""A key of SEEN_SHARE, and its name."""
POOR_SIGHT: Place = "poor sight", ""
"""Stands among the observed places while a camera works, but cannot see well enough."""


class Period(NamedTuple):
    start: float
    end: float
    places: frozenset[Place] | None
    """Those that were observed. None if it is not known whether any was."""


class _Sight:
    """Which cameras of a set-up see which points of some places."""

    def __init__(self, setup: Setup, places: Setup) -> None:
        cameras = stored_cameras(setup)
        self._known = set(cameras)
        self._views: dict[Place, dict[str, NDArray[np.bool_]]] = {}
        for name, corners in places.gates.items():
            views = _views(cameras, samples(polygon_of(corners), 16)) if corners else {}
            # Only tall vehicles are seen in a gate at the picture's very edge.
            self._views["gate", name] = views or {name: np.ones(1, bool) for name in cameras}
        for kind, lines in (("line", places.lines), ("crossing", places.crossings)):
            for name, ends in lines.items():
                self._views[kind, name] = (
                    _views(cameras, np.linspace(ends[0], ends[1], 50)) if ends else {}
                )
        for name, corners in places.zones.items():
            self._views["zone", name] = _views(cameras, samples(polygon_of(corners), 16))

    def places(self, working: set[str], present: set[str]) -> frozenset[Place]:
        """Cameras of unknown view stand in for the others only if all that are `present` work."""
        unknown = present - self._known - {ANY_CAMERA}
        if ANY_CAMERA in working or (unknown and working >= present - {ANY_CAMERA}):
            return frozenset(self._views)
        return frozenset(
            place
            for place, views in self._views.items()
            if (seen := [view for name, view in views.items() if name in working])
            and np.any(seen, 0).sum() >= SEEN_SHARE[place[0]] * np.any([*views.values()], 0).sum()
        )


def _views(cameras: dict[str, Camera], ground: Floats) -> dict[str, NDArray[np.bool_]]:
    views = {n: np.any([sees(c, ground, z) for z in HEIGHTS], 0) for n, c in cameras.items()}
    return {name: view for name, view in views.items() if view.any()}


class Observed:
    """Of the `places` of one set-up, or without them of those that were in force at the time."""

    def __init__(self, log: Logbook, places: Setup | None = None) -> None:
        self._log, self._places = log, places
        self._sights: dict[str, _Sight] = {}

    def periods(self) -> Iterator[Period]:
        """In order. A time that a recording holds twice comes twice."""
        edges = sorted(
            (time, change, "" if span.poor_sight else span.setup, span.camera)
            for span in itertools.chain(*self._log.spans.values())
            for time, change in ((span.start, 1), (span.end, -1))
            if span.end > span.start
        )
        active: Counter[tuple[str, str]] = Counter()
        found: dict[frozenset[tuple[str, str]], frozenset[Place]] = {}
        for (start, change, setup, camera), (end, *_) in itertools.pairwise(edges):
            active[setup, camera] += change
            if end > start and (working := frozenset(+active)):
                if working not in found:
                    found[working] = self._seen_by(working)
                yield from [Period(start, end, found[working])] * max(active.values())

    def _seen_by(self, working: frozenset[tuple[str, str]]) -> frozenset[Place]:
        """`working` holds set-ups and cameras. One that sees poorly has no set-up."""
        places = frozenset(POOR_SIGHT for setup, _ in working if not setup)
        for name in {setup for setup, _ in working} & self._log.setups.keys():
            if name not in self._sights:
                setup = self._log.setups[name]
                self._sights[name] = _Sight(setup, self._places or setup)
            present = {
                c for c, spans in self._log.spans.items() if any(s.setup == name for s in spans)
            }
            places |= self._sights[name].places({c for s, c in working if s == name}, present)
        return places


def unobserved(
    places: Setup, logs: Iterable[Logbook], periods: Iterable[Period], start: float, end: float
) -> dict[str, Any]:
    """The keys of summary.json that tell what went unobserved while some camera worked."""
    every = [(kind, name) for kind in SEEN_SHARE for name in getattr(places, f"{kind}s")]
    seconds: dict[frozenset[Place] | None, float] = defaultdict(float)
    for period in periods:
        seconds[period.places] += max(min(period.end, end) - max(period.start, start), 0.0)
    unknown = seconds.pop(None, 0.0)
    seconds.pop(frozenset([POOR_SIGHT]), None)  # that has its own lines
    poor: dict[tuple[str, str], float] = defaultdict(float)
    for span in (span for log in logs for spans in log.spans.values() for span in spans):
        poor[span.camera, span.poor_sight] += max(min(span.end, end) - max(span.start, start), 0.0)
    missed = {
        " ".join(p): sum(s for seen, s in seconds.items() if p not in (seen or ())) for p in every
    }
    return {
        "unobserved_s": {place: round(s, 1) for place, s in missed.items() if s >= 1},
        "unknown_s": round(unknown, 1),
        "poor_sight": [
            {"camera": camera, "cause": cause, "seconds": round(s, 1)}
            for (camera, cause), s in poor.items()
            if cause and s
        ],
    }


def unobserved_lines(summary: Mapping[str, Any]) -> list[str]:
    """Those keys in sentences."""
    lines = [
        f"camera {poor['camera']}: for {poor['seconds']:.0f} s its sight was too poor to count. "
        f"What it counted then is kept, but the time is not observed: {poor['cause']}"
        for poor in summary.get("poor_sight", ())
    ]
    lines += [
        f"{place}: for {seconds:.0f} s of the recorded time, no working camera saw it"
        for place, seconds in summary.get("unobserved_s", {}).items()
    ]
    if unknown := summary.get("unknown_s"):
        lines.append(
            f"the table has no rows for {unknown:.0f} s, in long spells that may be outages or an "
            "empty road; the observed time of those intervals is given as unknown"
        )
    return lines
