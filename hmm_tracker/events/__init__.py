"""Tracks to events: the motion filter, the detectors, routes and counts."""

from hmm_tracker.events.detector import EventDetector

__all__ = ["EventDetector"]
