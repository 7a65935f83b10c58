"""Pictures to boxes. Only running a model needs the `detector` extra."""

from hmm_tracker.detection.detector import Detector

__all__ = ["Detector"]
