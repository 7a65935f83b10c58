"""Events that are sequences of one track's other events."""

import math
from collections.abc import Iterable, Sequence

from hmm_tracker.events.watcher import Subject, Watcher
from hmm_tracker.records import Event
from hmm_tracker.site.event_settings import Compound

_MAX_KEPT = 200


class Sequences:
    """Finds one compound event in one track.

    Events become certain out of order, so a `then` waits for as long as some detector might
    still report an earlier event that changes the verdict.
    """

    def __init__(
        self, subject: Subject, name: str, rule: Compound, watchers: Sequence[Watcher]
    ) -> None:
        self._subject, self._name, self._rule = subject, name, rule
        self._patterns = {key: p for key, p in rule.patterns.items() if key != "then"}
        self._sources = {
            key: [watcher for watcher in watchers if pattern.type in watcher.types]
            for key, pattern in self._patterns.items()
        }
        self._seen: dict[str, list[tuple[Event, float]]] = {"first": [], "without": []}
        """Matching events, each with the time at which it was over: a stop lasts."""
        self._waiting: list[Event] = []

    def step(self, events: Iterable[Event], finished: bool) -> None:
        for event in events:
            self._note(event)
        if self._waiting:
            self._waiting = [then for then in self._waiting if not self._decide(then, finished)]

    def _note(self, event: Event) -> None:
        for key, pattern in self._patterns.items():
            seen = self._seen[key]
            if event.type == "resume" and seen and seen[-1][1] == math.inf:
                seen[-1] = seen[-1][0], event.time
            if pattern.matches(event):
                seen.append((event, math.inf if event.type == "stop" else event.time))
                del seen[:-_MAX_KEPT]
        if self._rule.then.matches(event):
            self._waiting.append(event)

    def _decide(self, then: Event, finished: bool) -> bool:
        """Emit the compound if `then` completes it. Returns whether the matter is settled."""
        found = {
            key: [
                event
                for event, over in self._seen[key]
                if event is not then and event.time <= then.time <= over + self._rule.within
            ]
            for key in self._seen
        }
        if found["without"]:
            return True
        lacking = [key for key in self._patterns if not found[key]]
        sources = (watcher for key in lacking for watcher in self._sources[key])
        if not finished and any(watcher.undecided() <= then.time for watcher in sources):
            return False
        if "first" not in lacking:
            start = max((event.time for event in found["first"]), default=then.time)
            self._subject.emit("compound", then, self._name, start)
        return True
