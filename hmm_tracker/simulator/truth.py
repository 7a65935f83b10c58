"""What a perfect tracker would report of a scene."""

import math

from hmm_tracker.records import Event, Track, TrackFrame
from hmm_tracker.simulator import roads
from hmm_tracker.site import Site
from hmm_tracker.site.geometry import cross
from hmm_tracker.site.outline import Outline


class Truth:
    """Keeps the part of a scene that lies inside the area, and notes its movements."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._arms = {arm.gate: arm for arm in roads.arms_of(site)}
        self._area = Outline(roads.area_of(site))
        self._first: dict[int, tuple[float, Track]] = {}
        self._last: dict[int, tuple[float, Track]] = {}
        self._time: float | None = None
        self.movements: list[Event] = []
        """One `movement` for each object that came in from outside the area and left it again.

        Those that the scene's start or end cuts off have none. The caller may clear the list.
        """

    def step(self, frame: TrackFrame) -> TrackFrame:
        """`frame` without the objects whose centres are outside the area."""
        inside = tuple(t for t in frame.tracks if self._area.distance(t.x, t.y) <= 0)
        for track in inside:
            if self._time is not None and track.id not in self._last:
                self._first[track.id] = frame.time, track
            self._last[track.id] = frame.time, track
        self._time = frame.time
        ended = tuple(key for key in frame.ended if key in self._last)
        for key in ended:
            first, last = self._first.pop(key, None), self._last.pop(key)
            if first and self._arms:
                self.movements.append(self._movement(first, last))
        return TrackFrame(frame.time, inside, ended, tuple(self._site.cameras))

    def flush(self) -> None:
        """At the scene's end, note the movements of those who have left but are still in sight."""
        for key, first in self._first.items():
            if self._arms and self._last[key][0] != self._time:
                self.movements.append(self._movement(first, self._last[key]))
        self._first, self._last, self._time = {}, {}, None

    def _movement(self, first: tuple[float, Track], last: tuple[float, Track]) -> Event:
        gates = self._site.gates
        origin, goal = (
            min(gates, key=lambda name: float(gates[name].distance((track.x, track.y))))
            for _, track in (first, last)
        )
        inward, outward = -self._arms[origin].outward, self._arms[goal].outward
        angle = math.degrees(math.atan2(float(cross(inward, outward)), inward @ outward))
        turn = "straight" if abs(angle) < 40 else "left" if angle > 0 else "right"
        fields = {"from": origin, "to": goal, "turn": "u_turn" if origin == goal else turn}
        time, track = last
        place = track.id, track.class_name, track.x, track.y
        return Event(time, "movement", *place, fields | {"start": first[0]})
