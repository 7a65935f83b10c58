"""doubts.csv: where a count may be wrong, the most doubtful first."""

import bisect
import cmath
import heapq
import math
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hmm_tracker.events.gates import Gates
from hmm_tracker.records import Confidence, Sighting, Track, TrackFrame
from hmm_tracker.results.logbook import Logbook
from hmm_tracker.results.review.corrector import Movement
from hmm_tracker.results.review.unexplained import Chains
from hmm_tracker.results.tables import write_table
from hmm_tracker.site import Site

FILE = "doubts.csv"
HEADER: tuple[str, ...] = "time", "id", "counted", "reason", "run_id", "start", "end"
HEADER += "class", "from", "to", "x", "y"

LOST = 0.5
"""A track that went some way and gave no movement was a missed road user about half the time."""
UNEXPLAINED, ATTACHED = 0.6, 0.9
"""Moving foreground that stays beside one track is nearly always its shadow, or its lamps."""
INFERRED, UNSEEN = 0.1, 0.8
"""Most false movements have a deduced gate, and the less of the passage was seen the likelier."""
TURNED_BACK = 0.3
"""U-turns are rare, and a track that passes from one vehicle to another looks like one."""
CLASS = 0.15
"""A wrong class leaves the total right. This is for a track that had another class throughout."""
SURE, SWAP = 0.95, 0.5
"""The tracker's confidence that raises no doubt; the share of wrong joins that spoil a count."""
ABSENT = 0.5
"""A factor on the frames in which a track may be false: most such tracks are only out of place."""
UNUSED, BESIDE = 0.25, 0.25
"""Factors for a miss on a movement that nobody made, and for a doubt beside a greater one."""
ON_FOOT = 0.2
"""A factor, at a site that has vehicles: pedestrians seldom go from gate to gate there."""
LEAST, WEAK, LIST_SHARE = 0.005, 0.05, 0.2
"""Weak doubts are listed only until the list has this share of the count's length."""
MAX_DOUBTS = 50_000
NEAR, MAX_AHEAD = 3.0, 10.0
"""s within which two doubts may have one cause, and by which an exit is foreseen."""


class Point(NamedTuple):
    time: float
    place: complex


class Doubt(NamedTuple):
    """Where it is not `counted`, its class and gates are a guess."""

    time: float
    id: int | None
    counted: int
    reason: str
    run_id: int | None
    start: float
    end: float
    """Of what was seen."""
    class_name: str | None
    origin: str | None
    goal: str | None
    x: float | None = None
    y: float | None = None


@dataclass
class _Followed:
    first: Point
    time: float
    track: Track
    """As it last was, at that time."""
    counted: bool = False
    classes: Counter[str] = field(default_factory=Counter)

    @property
    def last(self) -> Point:
        return Point(self.time, complex(self.track.x, self.track.y))


class Doubts:
    """Each doubt gets a rough chance that the count is wrong there."""

    def __init__(self, site: Site, log: Logbook) -> None:
        self._site, self._log, self._gates = site, log, Gates(site)
        corners = site.area.array if site.area else np.zeros((1, 2))
        centres = np.array([gate.centre for gate in site.gates.values()] or corners)
        self._passage = max(float(np.hypot(*np.ptp(centres, axis=0))), 1.0)
        """m from gate to gate, roughly."""
        self._has_vehicles = any(kind.preset != "pedestrian" for kind in site.classes)
        self._open: dict[int, _Followed] = {}
        self._chains = Chains(max(kind.max_speed for kind in site.classes), self._add_chain)
        self._counted: Counter[tuple[str, str | None, str | None]] = Counter()
        self._found: dict[Hashable, tuple[float, Doubt]] = {}
        self._lost: dict[float, Movement] = {}
        """By their start."""
        self._swept = 0.0
        self._unsure: dict[tuple[int, int], Confidence] = {}
        """By run_id and id."""

    def step(self, frame: TrackFrame) -> None:
        """Take a frame, before the tracks that ended with it are added."""
        if abs(frame.time - self._swept) > (stale := 10 * self._site.events.track_timeout):
            self._open = {n: own for n, own in self._open.items() if own.time >= self._swept}
            self._lost = {at: own for at, own in self._lost.items() if own.end > frame.time - 600}
            self._swept = frame.time - stale / 2
        for track in frame.tracks:
            if not (own := self._open.get(track.id)):
                first = Point(frame.time, complex(track.x, track.y))
                own = self._open[track.id] = _Followed(first, frame.time, track)
            own.time, own.track = frame.time, track
            own.classes[track.class_name] += 1

    def see(self, sightings: Iterable[Sighting]) -> None:
        for sighting in sightings:
            self._chains.add(sighting)

    def trust(self, run_id: int, confidences: Iterable[Confidence]) -> None:
        """Take the tracker's confidence in tracks, before they are added."""
        self._unsure |= {(run_id, c.id): c for c in confidences if min(c.existence, c.join) < SURE}

    def is_counted(self, number: int) -> None:
        """This track was counted on a crosswalk, so it needs no movement."""
        if own := self._open.get(number):
            own.counted = True

    def add(self, found: Movement, inferred: bool) -> None:
        """Take a track that has ended."""
        own = self._open.pop(found.id, None)
        certain = Confidence(found.id, 1.0, 1.0, found.start)
        sure = self._unsure.pop((found.run_id or 0, found.id), certain)
        if found.origin:
            self._counted[found[1:4]] += 1
            if own and found.start < own.first.time:  # it continues a track that was lost
                self._found.pop(self._lost.pop(found.start, None), None)
            if reasons := [*self._against(found, inferred, own), *_unsure(sure, found)]:
                text = "; ".join(reason for _, reason in sorted(reasons, reverse=True))
                seen = found.start, found.end
                doubt = Doubt(found.end, found.id, 1, text, found.run_id, *seen, *found[1:4])
                self._keep(found, sum(chance for chance, _ in reasons), doubt)
        elif own and not own.counted:
            way, velocity = abs(own.last.place - own.first.place), complex(*own.track[4:6])
            doubt = self._missed(own.first, own.last, velocity, f"a track of {way:.0f} m was lost")
            doubt = doubt._replace(id=found.id, run_id=found.run_id, class_name=found.class_name)
            self._lost[found.start] = found
            self._keep(found, LOST * sure.existence * self._share(way), doubt)

    def ranked(self) -> list[Doubt]:
        """One mistake often raises several doubts, so those beside a greater one count less."""
        self._chains.finish()
        (start, end), times, listed = self._log.window.limits, list[float](), []
        last = max((segment.end for segment in self._log.segments), default=math.inf)
        for chance, doubt in sorted(self._weighed(), key=lambda kept: (-kept[0], kept[1].time)):
            too_late = doubt.time > last and not doubt.counted  # it would not have been counted
            if doubt.start < end and start <= doubt.time and not (too_late or self._is_cut(doubt)):
                time = min(doubt.time, end - 1e-3)
                beside = bisect.bisect(times, time - NEAR) < bisect.bisect(times, time + NEAR)
                listed.append((chance * BESIDE**beside, chance, doubt._replace(time=time)))
                bisect.insort(times, time)
        room = math.ceil(LIST_SHARE * self._counted.total())
        ordered = enumerate(sorted(listed, key=lambda kept: -kept[0])[:MAX_DOUBTS])
        return [doubt for rank, (_, chance, doubt) in ordered if chance >= WEAK or rank < room]

    def _weighed(self) -> Iterator[tuple[float, Doubt]]:
        """Road users are missed where many go, but a false movement may have any gates."""
        flows: Counter[tuple[str | None, str | None]] = Counter()
        for (_, origin, goal), number in self._counted.items():
            flows[origin, goal] += number
        busiest = max(flows.values(), default=1)
        for chance, found in self._found.values():
            doubt = self._guessed(found)
            share = flows[doubt.origin, doubt.goal] / busiest
            yield chance * (2 - share if doubt.counted else UNUSED + (1 - UNUSED) * share), doubt

    def _against(
        self, found: Movement, inferred: bool, own: _Followed | None
    ) -> Iterator[tuple[float, str]]:
        """The reasons to doubt a movement."""
        if inferred:
            ends = [(found.origin, own.first.place), (found.goal, own.last.place)] if own else []
            gaps = [max(self._gates.distance(g or "", p.real, p.imag), 0) for g, p in ends]
            unseen = f", {sum(gaps):.0f} m beyond the track" * (sum(gaps) >= 1)
            yield INFERRED + UNSEEN * self._share(sum(gaps)), f"a gate was deduced{unseen}"
        if found.origin == found.goal:
            yield TURNED_BACK, "it left by the gate that it came from"
        if own and (others := own.classes - Counter({found.class_name: 10**9})):
            name, frames = others.most_common(1)[0]
            yield CLASS * frames / own.classes.total(), f"it was also taken for a {name}"

    def _add_chain(self, chain: Sequence[Sighting]) -> None:
        first, last = (Point(s.time, complex(s.x, s.y)) for s in (chain[0], chain[-1]))
        names = Counter(sighting.class_name for sighting in chain if sighting.class_name)
        way = abs(last.place - first.place)
        text = f"{'a box' if names else 'foreground'} that no track explains moved {way:.0f} m"
        doubt = self._missed(
            first, last, (last.place - first.place) / (last.time - first.time), text
        )
        name = max(names, key=names.__getitem__, default=None)
        run_id = next((segment.run_id for segment in self._log.segments), None)  # a run has one
        doubt = doubt._replace(class_name=name, run_id=run_id)
        beside = Counter(sighting.beside for sighting in chain if sighting.beside)
        apart = 1 - ATTACHED * max(beside.values(), default=0) / len(chain)
        self._keep(chain[0], UNEXPLAINED * self._share(way) * (1 - 2 / len(chain)) * apart, doubt)

    def _missed(self, first: Point, last: Point, velocity: complex, reason: str) -> Doubt:
        """At the time at which it would reach the gate that it was heading for."""
        gates, (x, y) = self._gates, (last.place.real, last.place.imag)
        heading = cmath.phase(last.place - first.place)
        origin = gates.towards(first.place.real, first.place.imag, heading + math.pi, None)[0]
        goal, gap = gates.towards(x, y, cmath.phase(velocity) if velocity else heading, origin)
        ahead = gap / max(abs(velocity), 1)
        time = last.time + (ahead if ahead <= MAX_AHEAD else 0)
        seen, spot = (first.time, last.time), (round(x, 1), round(y, 1))
        return Doubt(round(time, 2), None, 0, reason, None, *seen, None, origin, goal, *spot)

    def _guessed(self, doubt: Doubt) -> Doubt:
        """What is not known of it is as in the commonest movement that fits."""
        for names, _ in self._counted.most_common() if None in doubt[7:10] else ():
            fits = doubt.origin in (None, names[1]) and doubt.goal in (None, names[2])
            if fits and (doubt.class_name or not self._is_on_foot(names[0])):
                name = doubt.class_name or names[0]
                return doubt._replace(class_name=name, origin=names[1], goal=names[2])
        return doubt

    def _is_cut(self, doubt: Doubt) -> bool:
        """Whether it is of a track that was there when the recording began, or ended."""
        if doubt.counted or doubt.id is None:
            return False
        segments = self._log.segments
        return any(abs(doubt.start - s.start) < 1 or abs(s.end - doubt.end) < 0.3 for s in segments)

    def _share(self, metres: float) -> float:
        """Half a passage counts in full."""
        return min(2 * metres / self._passage, 1.0)

    def _is_on_foot(self, name: str | None) -> bool:
        """And among vehicles."""
        return self._has_vehicles and self._site.preset_of(name or "") == "pedestrian"

    def _keep(self, key: Hashable, chance: float, doubt: Doubt) -> None:
        if self._is_on_foot(doubt.class_name):
            chance *= ON_FOOT
        if chance >= LEAST:
            self._found[key] = chance, doubt
        if len(self._found) > 2 * MAX_DOUBTS:
            self._found = dict(heapq.nlargest(MAX_DOUBTS, self._found.items(), lambda k: k[1][0]))


def _unsure(sure: Confidence, found: Movement) -> Iterator[tuple[float, str]]:
    """The tracker's own reasons to doubt a movement."""
    if sure.existence < SURE:
        yield (
            ABSENT * (1 - sure.existence),
            f"the tracker is {100 * sure.existence:.0f} % sure that it is real",
        )
    if sure.join < SURE:
        before = found.end - sure.join_time
        yield (
            SWAP * (1 - sure.join),
            f"it may have changed places with another, {before:.0f} s before",
        )


def write_doubts(folder: Path, doubts: Sequence[Doubt], reviewed: Sequence[bool]) -> None:
    rows = ((*doubt, int(seen)) for doubt, seen in zip(doubts, reviewed, strict=True))
    write_table(folder / FILE, (*HEADER, "reviewed"), rows)
