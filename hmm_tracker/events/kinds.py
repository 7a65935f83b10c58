"""Events as lines of events.jsonl."""

import json

from hmm_tracker.records import Event


def to_json(event: Event, run_id: int | None = None) -> str:
    """One line of events.jsonl, without its line feed."""
    head = {"time": event.time, "type": event.type, "id": event.id, "class": event.class_name}
    tail = {} if run_id is None else {"run_id": run_id}
    return json.dumps(head | {"x": event.x, "y": event.y} | dict(event.fields) | tail)


def from_json(line: str) -> Event:
    """The inverse of `to_json`."""
    fields = json.loads(line)
    time, kind, number, name, x, y = map(fields.pop, ("time", "type", "id", "class", "x", "y"))
    return Event(time, kind, number, name, x, y, fields)
