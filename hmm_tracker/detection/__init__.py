"""Pictures to boxes. Only running a model needs the `detector` extra."""

from hmm_tracker.detection.background import BackgroundDetector
from hmm_tracker.detection.coco import coco_name
from hmm_tracker.detection.detector import Detector
from hmm_tracker.detection.pacer import Pacer

__all__ = ["BackgroundDetector", "Detector", "Pacer", "coco_name"]
