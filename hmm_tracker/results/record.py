"""What was seen, in the one form from which every count is made."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from hmm_tracker.records import Confidence, Event, Sighting, TrackFrame
from hmm_tracker.results.logbook import Logbook, Segment
from hmm_tracker.results.review.corrections import Correction

if TYPE_CHECKING:
    from hmm_tracker.results.review.audit import Audit

PROMISE = 95.0
"""The accuracy, in per cent, with which counts are commonly sold."""


@dataclass
class Record:
    """Of a run, a store or another tracker's table."""

    log: Logbook
    segments: Iterable[tuple[Segment, Iterable[TrackFrame]]] = ()
    """The tracks, in order."""
    facts: dict[str, Any] = field(default_factory=dict)
    """The keys of summary.json that tell of the tracking."""
    pruned: Logbook = field(default_factory=Logbook)
    """The time whose tracks are gone, and which is counted from `events`."""
    events: Iterable[Event] = ()
    live: bool = False
    """It is a store's, where only a `run_id` and an `id` together name a track."""
    imported: Collection[str] | None = None
    """The classes of another tracker's table, which does not say when it was running."""
    confidences: Iterable[tuple[int, Iterable[Confidence]]] = ()
    """By `run_id`."""
    unexplained: Iterable[Sighting] = ()
    corrections: Sequence[Correction] = ()
    audit: Sequence["Audit"] = ()
    """The ways to read its sheet."""
    promise: float = PROMISE
