"""What the model takes from a class: its motion, its costs and its first shape."""

import math

import numpy as np

from hmm_tracker.records import Floats
from hmm_tracker.site import ObjectClass, Site
from hmm_tracker.site.classes import PRESETS
from hmm_tracker.tracking.hmm.model import records
from hmm_tracker.tracking.hmm.parameters import Parameters

_CAR, _WALKER = PRESETS["car"], PRESETS["pedestrian"]
_FIGURE = (0.5, 0.9, 1.0, 0.9, 0.75, 0.6)
"""Someone on foot or on two wheels, from the head down, in shares of the class's width."""


def _is_wheeled(kind: ObjectClass) -> bool:
    return kind.size[0] > 1.3 * kind.size[1]


def _is_figure(kind: ObjectClass) -> bool:
    return kind.size[1] < 1 and kind.size[2] > 2 * kind.size[1]


def first_profile(kind: ObjectClass, p: Parameters) -> Floats:
    corner = p.corner if _is_wheeled(kind) else 1.0
    return np.array(_FIGURE if _is_figure(kind) else (corner, 1, 1, 1, 1, corner))


def blob_reach(site: Site, p: Parameters) -> float:
    """In sides of the smallest class's silhouette. It must also take in most of the largest."""
    volumes = [math.prod(kind.size) for kind in site.classes]
    return float(p.blob_reach * max((max(volumes) / min(volumes)) ** (1 / 3) / 2, 1))


def class_table(site: Site, p: Parameters) -> records.Table[records.ObjectClass]:
    classes = records.table(records.ObjectClass, len(site.classes))
    least = min(math.prod(kind.size) for kind in site.classes)
    for k, kind in enumerate(site.classes):
        record, wheeled = classes[k], _is_wheeled(kind)
        record.extent, record.roof, record.wheeled = np.array(kind.size), kind.roof, wheeled
        record.max_speed, record.rim = kind.max_speed, 2 + p.rim * kind.size[0]
        legs = p.legs if _is_figure(kind) and not wheeled else 1.0
        record.solidity = np.array([(1 + legs) / 2, 1, 1, 1, (1 + legs) / 2, legs])
        length = p.size_spread * max(kind.size[0] / _CAR.size[0], 1)  # lorries vary most
        height = p.size_spread if wheeled else p.stature_spread
        record.spread = np.array([length, p.size_spread, height])
        walking = p.walker_acceleration * kind.max_speed / _WALKER.max_speed
        record.acceleration = p.vehicle_acceleration if wheeled else walking
        vehicle = p.existence + p.rare_class * (kind.preset != "car")
        record.existence = (vehicle if wheeled else p.walker_existence) * site.tracker.evidence
        bulk = math.sqrt(max(min(math.prod(kind.size), math.prod(_CAR.size)) / least, 1))
        record.stiffness = p.collision * site.tracker.evidence * bulk  # as its evidence grows
        record.interior = p.interior if wheeled else p.walker_interior
        record.headway = p.headway * wheeled
    return classes
