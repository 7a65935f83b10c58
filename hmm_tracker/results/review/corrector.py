"""Applies corrections to what the tracks gave. The tracks themselves are never changed."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from hmm_tracker.errors import InputError
from hmm_tracker.events.gates import Gates, gate_names
from hmm_tracker.records import Event, TrackFrame
from hmm_tracker.results.logbook import Logbook
from hmm_tracker.results.review.corrections import Correction
from hmm_tracker.site import Site
from hmm_tracker.site.classes import plain_name
from hmm_tracker.site.schema import suggest

Key = tuple[int, int]

DISMISSIBLE = "conflict", "violation"
SAME_TIME = 0.5
"""s between an event and the row that dismisses it. A spreadsheet rounds a time to the second."""


class Movement(NamedTuple):
    """What one track adds to the count: nothing, if it has no gates."""

    id: int
    class_name: str
    origin: str | None
    goal: str | None
    start: float
    end: float
    run_id: int | None


class Corrector:
    """`live` results are a store's. An added road user has a negative id: that of its row."""

    def __init__(self, site: Site, rows: Iterable[Correction], live: bool) -> None:
        self._site, self._gates, self._live = site, Gates(site), live
        self._by_track: dict[Key, Correction] = {}
        self._met: set[Key] = set()
        self._times: set[float] = set()
        """Of the rows without a track."""
        self._refused: list[tuple[Correction, str]] = []
        self._done: Counter[str] = Counter()
        self._added: list[Movement] = []
        self._dismissals: dict[Key, list[Correction]] = {}
        self._dismissed: dict[Correction, float] = {}
        """The time of the event that each row has met."""
        for index, row in enumerate(rows, 1):
            try:
                self._take(index, self._in_our_names(row))
            except InputError as error:
                self._refused.append((row, str(error)))

    def key(self, run_id: int | None, number: int) -> Key:
        """A spreadsheet keeps 15 of a run_id's 16 digits."""
        return (run_id or 0) // 10 * self._live, number

    def decision(self, run_id: int | None, number: int | None) -> Correction | None:
        """A track's rows as one, in which later cells have replaced earlier ones."""
        return None if number is None else self._by_track.get(self.key(run_id, number))

    def reviewed(self, run_id: int | None, number: int | None, time: float) -> bool:
        return bool(self.decision(run_id, number)) or round(time, 2) in self._times

    def true_class(self, run_id: int | None, number: int | None) -> str | None:
        row = self.decision(run_id, number)
        return row.class_name if row else None

    def movement(self, found: Movement) -> Movement:
        if not (row := self.decision(found.run_id, found.id)):
            return found
        origin, goal = row.origin or found.origin, row.goal or found.goal
        if row.action == "remove" or not (origin and goal):
            origin = goal = None
        name = row.class_name or found.class_name
        return found._replace(class_name=name, origin=origin, goal=goal)

    def frame(self, run_id: int | None, frame: TrackFrame) -> TrackFrame:
        """Without the removed tracks, and with the right classes."""
        if not self._by_track:
            return frame
        tracks = tuple(
            track._replace(class_name=self.true_class(run_id, track.id) or track.class_name)
            for track in frame.tracks
            if not self.removed(run_id, track.id)
        )
        return replace(frame, tracks=tracks)

    def removed(self, run_id: int | None, number: int | None) -> bool:
        row = self.decision(run_id, number)
        return row is not None and row.action == "remove"

    def events(
        self, run_id: int | None, found: list[Event], ended: Sequence[Movement]
    ) -> list[Event]:
        """The events as corrected. `ended` are the tracks whose `exit` is among them."""
        if not (self._by_track or self._dismissals):
            return found
        anew = {m.id: now for m in ended if (now := self.movement(m)) != m}
        whole = {e.id for e in found if e.type == "movement" and not e.fields.get("inferred")}
        events = []
        for event in found:
            if self.removed(run_id, event.id) or self.removed(run_id, event.fields.get("other")):
                continue
            of_gates = event.type == "movement" or event.fields.get("rule") == "forbidden_movement"
            if not (of_gates and event.id in anew):
                name = self.true_class(run_id, event.id) or event.class_name
                other = self.true_class(run_id, event.fields.get("other"))
                fields = {**event.fields, "other_class": other} if other else event.fields
                events.append(replace(event, class_name=name, fields=fields))
            if event.id in anew and event.type == "exit":
                events += self._events_of(anew[event.id], event.x, event.y, event.id not in whole)
        return [event for event in events if not self._dismisses(run_id, event)]

    def added_events(self, added: Movement) -> list[Event]:
        gate = self._site.gates.get(added.goal or "", self._site.area)
        x, y = gate.centre.round(3).tolist() if gate else (0.0, 0.0)
        return list(self._events_of(added, x, y, False))

    def note(self, found: Movement, counted: bool) -> None:
        """Take a track for the `summary`. It is `counted` if it ended in the count's time."""
        if not (row := self.decision(found.run_id, found.id)):
            return
        self._met.add(self.key(found.run_id, found.id))
        if found.origin:
            same = self.movement(found) == found
            kind = "removed" if row.action == "remove" else "confirmed" if same else "changed"
            self._done[kind] += counted
        elif self.movement(found).origin:
            self._done["added"] += counted
        elif counted:
            self._refused.append((row, "the track gives no movement; only its events are affected"))

    def summary(self, start: float, end: float, part: bool) -> dict[str, Any]:
        """For summary.json. In a `part` of the results, rows may be for tracks of other times."""
        absent = (row for key, row in self._by_track.items() if key not in self._met)
        refused = self._refused + [
            (row, "no track with events has this id")
            for row in absent
            if not part or row.time is not None
        ]
        done = {kind: self._done[kind] for kind in ("confirmed", "changed", "removed", "added")}
        return {
            "reviewed": sum(done.values()),
            "corrected": sum(done.values()) - done["confirmed"],
            **done,
            "not_applied": [
                f"{row}: {why}"
                for row, why in refused
                if not part or row.time is None or start <= row.time < end
            ],
        }

    def count_dismissed(self, start: float, end: float) -> int:
        """Ask once, after the last event and before the `summary`."""
        self._refused += [
            (row, "the track has no near-miss or violation then")
            for rows in self._dismissals.values()
            for row in rows
            if row not in self._dismissed
        ]
        return sum(start <= time < end for time in self._dismissed.values())

    def tracks(self) -> set[Key]:
        return set(self._by_track)

    def counted_additions(self, log: Logbook, pruned: Logbook) -> list[Movement]:
        """The added road users in the log's window, each with the run_id of its time. Ask once."""
        (start, end), counted = log.window.limits, []
        for added in self._added:
            segments = log.segments + pruned.segments
            if not (own := [s for s in segments if s.start - 1 <= added.end <= s.end + 1]):
                self._refused.append(
                    (Correction("add", None, added.end), "nothing was tracked then")
                )
            elif start <= added.end < end:
                counted.append(added._replace(run_id=own[0].run_id or None))
        self._done["added"] += len(counted)
        return counted

    def _take(self, index: int, row: Correction) -> None:
        if row.action == "add" or row.id is None:
            assert row.time is not None
            self._times.add(round(row.time, 2))
            if row.action == "add":
                names = row.class_name or "", row.origin, row.goal
                self._added.append(Movement(-index, *names, row.time, row.time, row.run_id))
            return
        key = self.key(row.run_id, row.id)
        if row.action == "dismiss":
            self._dismissals.setdefault(key, []).append(row)
            return
        if row.action != "change":
            row = row._replace(class_name=None, origin=None, goal=None)
        earlier = self._by_track.get(key, row)
        cells: Any = (old if new is None else new for old, new in zip(earlier, row, strict=True))
        self._by_track[key] = Correction(*cells)

    def _dismisses(self, run_id: int | None, event: Event) -> bool:
        ids = (event.id, event.fields.get("other")) if event.type in DISMISSIBLE else ()
        own = (
            self._dismissals.get(self.key(run_id, number), ())
            for number in ids
            if number is not None
        )
        met = [r for rows in own for r in rows if abs((r.time or 0) - event.time) <= SAME_TIME]
        self._dismissed |= dict.fromkeys(met, event.time)
        return bool(met)

    def _in_our_names(self, row: Correction) -> Correction:
        def ours(name: str | None, kind: str, known: Sequence[str]) -> str | None:
            if name is None or name in known:
                return name
            if len(alike := [k for k in known if plain_name(k) == plain_name(name)]) != 1:
                raise InputError(f"the site has no {kind} '{name[:60]}'; {suggest(name, known)}")
            return alike[0]

        if row.action not in ("change", "add"):
            return row
        gates, classes = gate_names(self._site), [kind.name for kind in self._site.classes]
        return row._replace(
            class_name=ours(row.class_name, "class", classes),
            origin=ours(row.origin, "gate", gates),
            goal=ours(row.goal, "gate", gates),
        )

    def _events_of(self, movement: Movement, x: float, y: float, partial: bool) -> Iterator[Event]:
        """A `partial` track did not go from gate to gate, so it has no travel time."""
        number, name, origin, goal, start, end, _ = movement
        if origin and goal:
            gates, turn = {"from": origin, "to": goal}, self._gates.turn(origin, goal)
            fields = gates | {"turn": turn, "start": start, "inferred": partial}
            yield Event(end, "movement", number, name, x, y, fields)
            if (rule := self._gates.rules.get((origin, goal))) and name in rule.forbidden:
                fields = {"rule": "forbidden_movement", "zone": None, **gates, "route": None}
                yield Event(end, "violation", number, name, x, y, fields)
