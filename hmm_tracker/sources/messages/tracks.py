"""Tracks and events as the messages in msg/, and back, for the nodes and for bags alike.

Nothing here imports ROS: the caller supplies the function that builds a message.
"""

import json
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from hmm_tracker.records import Confidence, Event, Track, TrackFrame
from hmm_tracker.site import Site

Factory = Callable[..., Any]
"""`make("std_msgs/msg/Header", stamp=..., frame_id=...)`. It is given every field."""

_UNKNOWN = [-1] + [0] * 15
"""The covariance that ROS takes to mean none."""
_TEXT_FIELDS = {"from_gate": "from", "to_gate": "to"} | {
    key: key for key in ("gate", "turn", "direction", "line", "zone")
}


def definitions() -> dict[str, str]:
    """The text of each of our .msg files, by type name."""
    package = Path(__file__).resolve().parents[2]
    # An install keeps them inside the package, and a checkout beside it.
    files = list(package.glob("interfaces/*.msg")) or list(package.parent.glob("msg/*.msg"))
    return {f"hmm_tracker/msg/{f.stem}": f.read_text(encoding="utf-8") for f in sorted(files)}


def seconds(stamp: Any) -> float:
    """A builtin_interfaces/Time as a number."""
    return (int(stamp.sec) * 10**9 + int(stamp.nanosec)) / 10**9


class Encoder:
    """Builds one run's messages, and numbers them."""

    def __init__(self, site: Site, make: Factory, run_id: int | None = None) -> None:
        self.run_id = time.time_ns() // 1000 if run_id is None else run_id
        """In microseconds, so that later runs sort later and JavaScript still reads it exactly."""
        self._make = make
        self._frame_id = site.frame_id
        self._sizes = defaultdict(lambda: (0.0, 0.0, 0.0), {k.name: k.size for k in site.classes})
        self._sent: Counter[str] = Counter()

    def tracks(self, frame: TrackFrame, last: bool = False, topic: str = "tracks") -> Any:
        """A TrackArray. `last` marks the final frame before the tracker starts afresh."""
        states = (self._state(track, self._sizes[track.class_name]) for track in frame.tracks)
        return self._make(
            "hmm_tracker/msg/TrackArray",
            **self._preamble(frame.time, topic),
            tracks=[self._make("hmm_tracker/msg/Track", **state) for state in states],
            ended=[int(ended) for ended in frame.ended],
            cameras=list(frame.cameras),
            forced=bool(frame.forced),
            last=last,
        )

    def estimates(self, frame: TrackFrame) -> Any:
        """An EstimateArray."""
        return self._make(
            "hmm_tracker/msg/EstimateArray",
            **self._preamble(frame.time, "estimates"),
            estimates=[self._estimate(frame, track) for track in frame.tracks],
        )

    def confidences(self, time: float, tracks: Iterable[Confidence]) -> Any:
        """A ConfidenceArray."""
        fields = (own._asdict() | {"join_time": self.stamp(own.join_time)} for own in tracks)
        return self._make(
            "hmm_tracker/msg/ConfidenceArray",
            **self._preamble(time, "tracks/confidence"),
            tracks=[self._make("hmm_tracker/msg/Confidence", **own) for own in fields],
        )

    def size(self, frame: TrackFrame, track: Track) -> tuple[float, float, float]:
        """A track's own size if the tracker has fitted one, or else its class's."""
        belief = frame.beliefs.get(track.id)
        length, width, height = belief.size if belief else self._sizes[track.class_name]
        return float(length), float(width), float(height)

    def event(self, event: Event, track_run_id: int | None = None, topic: str = "events") -> Any:
        """An Event. `track_run_id` is needed where the tracks came from another process."""
        fields = event.fields
        return self._make(
            "hmm_tracker/msg/Event",
            **self._preamble(event.time, topic),
            type=event.type,
            track_run_id=self.run_id if track_run_id is None else track_run_id,
            id=int(event.id),
            class_name=event.class_name,
            position=self._triple("Point", event.x, event.y),
            start=self.stamp(fields.get("start") or 0.0),
            **{name: str(fields.get(key) or "") for name, key in _TEXT_FIELDS.items()},
            **{key: float(fields.get(key) or 0.0) for key in ("angle", "duration", "dwell")},
            details=json.dumps(dict(fields), ensure_ascii=False),
        )

    def stamp(self, time: float) -> Any:
        """A builtin_interfaces/Time."""
        sec, nanosec = divmod(int(time) * 10**9 + round((time - int(time)) * 1e9), 10**9)
        return self._make("builtin_interfaces/msg/Time", sec=sec, nanosec=nanosec)

    def header(self, time: float) -> Any:
        """A std_msgs/Header in the site's frame."""
        return self._make("std_msgs/msg/Header", stamp=self.stamp(time), frame_id=self._frame_id)

    def _preamble(self, time: float, topic: str) -> dict[str, Any]:
        header = self.header(time)
        self._sent[topic] += 1
        return {"header": header, "run_id": self.run_id, "sequence": self._sent[topic]}

    def _estimate(self, frame: TrackFrame, track: Track) -> Any:
        belief = frame.beliefs.get(track.id)
        return self._make(
            "hmm_tracker/msg/Estimate",
            **self._state(track, self.size(frame, track)),
            covariance=np.array(belief.covariance if belief else _UNKNOWN, float).ravel(),
            existence=float(belief.existence) if belief else 1.0,
        )

    def _state(self, track: Track, size: tuple[float, float, float]) -> dict[str, Any]:
        return {
            "id": int(track.id),
            "class_name": track.class_name,
            "position": self._triple("Point", track.x, track.y),
            "velocity": self._triple("Vector3", track.vx, track.vy),
            "heading": float(track.heading),
            "size": self._triple("Vector3", *size),
        }

    def _triple(self, kind: str, x: float, y: float, z: float = 0.0) -> Any:
        return self._make(f"geometry_msgs/msg/{kind}", x=float(x), y=float(y), z=float(z))


def decode_tracks(message: Any) -> TrackFrame:
    """The frame in a TrackArray."""
    tracks = tuple(
        Track(t.id, t.class_name, t.position.x, t.position.y, t.velocity.x, t.velocity.y, t.heading)
        for t in message.tracks
    )
    ended = tuple(int(ended) for ended in message.ended)
    time = seconds(message.header.stamp)
    return TrackFrame(time, tracks, ended, tuple(message.cameras), message.forced)


def decode_confidences(message: Any) -> list[Confidence]:
    """Those in a ConfidenceArray, with times to the microsecond, as tracks are stored."""
    return [
        Confidence(t.id, t.existence, t.join, round(seconds(t.join_time), 6))
        for t in message.tracks
    ]


def decode_event(message: Any) -> Event:
    """The event in an Event message."""
    time, where = seconds(message.header.stamp), message.position
    fields = json.loads(message.details or "{}")
    return Event(time, message.type, message.id, message.class_name, where.x, where.y, fields)
