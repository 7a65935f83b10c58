"""The page's part of an audit: it draws the windows, and keeps what is counted in them."""

from typing import Any

from hmm_tracker.errors import InputError
from hmm_tracker.intervals import without
from hmm_tracker.records import Event
from hmm_tracker.results.report import assurance
from hmm_tracker.results.review import accuracy, audit
from hmm_tracker.results.review.audit import Mark
from hmm_tracker.results.review.sheet_file import AUDIT
from hmm_tracker.web.review.desk import Desk

MIN_WINDOW = 2.0


class Auditing:
    """Call it with the desk locked."""

    def __init__(self, desk: Desk) -> None:
        self._desk, self._path = desk, desk.results / AUDIT
        self._drawn = audit.draw_windows([s for s in desk.spans if s[1] - s[0] > MIN_WINDOW])

    def state(self) -> dict[str, Any]:
        """The window that is next, and the vehicles counted in it so far."""
        marks = audit.read_marks(self._desk.site, self._path)
        window = self._window(marks)
        own = [mark for mark in marks if window and mark.start == window[0] and mark.number]
        return {
            "window": window,
            "marks": [(mark.time, *mark[2:5]) for mark in own],
            "finished": len({mark.start for mark in marks if mark.end is not None}),
        }

    def act(self, action: str, start: float, vehicle: tuple[Any, ...]) -> None:
        """`mark` or `unmark` a vehicle, by its time, class and gates; or `finish` the window."""
        before = audit.read_marks(self._desk.site, self._path)
        if not (window := self._window(before)) or window[0] != start:
            raise InputError("this window has been finished in another tab; reload the page")
        time, name, origin, goal = vehicle
        marks, mark = [*before], Mark(start, None, name, origin, goal, 1, time)
        if action == "finish":
            marks += [Mark(start, None)] * (Mark(start, None) not in marks)
            marks = [m._replace(end=window[1]) if m.start == start else m for m in marks]
        elif action == "unmark" and mark in marks:
            marks.remove(mark)
        elif action == "mark":
            if not (mark.time is not None and window[0] <= mark.time < window[1]):
                raise InputError("this moment is outside the window; count only within it")
            marks.append(mark)
        audit.save_marks(self._path, before, marks)

    def reopen(self) -> None:
        """Take back the finishing of the last window, if no other has been begun."""
        before = audit.read_marks(self._desk.site, self._path)
        if before and all(mark.end is not None for mark in before):
            last = before[-1].start
            marks = [m._replace(end=None) if m.start == last else m for m in before]
            audit.save_marks(self._path, before, marks)

    def statement(self) -> dict[str, Any]:
        """Of the finished windows."""
        desk, record = self._desk, self._desk.record
        readings = audit.read_audit(desk.site, self._path, desk.span) if self._path.exists() else []
        events = [
            Event(m.end, "movement", m.id, m.class_name, 0, 0, {"from": m.origin, "to": m.goal})
            for m in (desk.movements if readings else ())
        ]
        limits = record.log.window.limits
        found = accuracy.statement(desk.site, readings, events, desk.spans, limits, record.promise)
        rows = assurance.table({"accuracy": found})
        return {"text": assurance.accuracy_text(found), "heads": assurance.HEADS, "rows": rows}

    def _window(self, marks: list[Mark]) -> tuple[float, float] | None:
        """One that was begun, or else the first that was drawn and is not yet counted."""
        done = {(mark.start, mark.end) for mark in marks if mark.end is not None}
        begun = next((mark.start for mark in marks if mark.end is None), None)
        if begun is not None:  # a store may have grown since, and then has other windows
            return begun, dict(self._drawn).get(begun, begun + audit.WINDOW)
        return next((w for w in self._drawn if without([w], done) == [w]), None)
