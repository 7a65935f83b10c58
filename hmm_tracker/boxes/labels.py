"""A detector's boxes as they come in, and which of a site's classes a label may mean."""

import functools
import math
from collections.abc import Iterable

from hmm_tracker.errors import InputError
from hmm_tracker.records import Detection
from hmm_tracker.site import ObjectClass
from hmm_tracker.site.classes import plain_name, preset_named

_MEANINGS = {
    "person": {"pedestrian": 1.0, "bicycle": 0.8, "motorcycle": 0.8},
    "bicycle": {"bicycle": 1.0, "motorcycle": 0.8},
    "motorcycle": {"motorcycle": 1.0, "bicycle": 0.8},
    "car": {"car": 1.0, "van": 0.85, "truck": 0.6, "bus": 0.5, "semi_trailer": 0.5},
    "truck": {"truck": 1.0, "semi_trailer": 1.0, "van": 1.0, "bus": 0.8, "car": 0.8},
    "bus": {"bus": 1.0, "truck": 0.9, "semi_trailer": 0.9, "van": 0.9, "car": 0.6},
}
"""For COCO's labels: the share of a box's gain that an object of each preset gets."""


@functools.lru_cache(1024)
def label_odds(label: str, classes: tuple[ObjectClass, ...]) -> tuple[float, ...]:
    """For each class, from 0 if the label cannot mean it to 1."""
    if not label:
        return (1.0,) * len(classes)
    plain, preset = plain_name(label), preset_named(label)
    meanings = _MEANINGS.get(plain, {preset.name: 1.0} if preset else {})
    named = [plain_name(kind.name) == plain for kind in classes]
    if any(named) and plain not in _MEANINGS:  # from a detector that knows the site's classes
        return tuple(map(float, named))
    return tuple(
        1.0 if is_named else meanings.get(kind.preset, 0.0)
        for kind, is_named in zip(classes, named, strict=True)
    )


def checked_boxes(camera: str, boxes: Iterable[Detection]) -> list[Detection]:
    """The boxes that have an area. Any six values in a Detection's order will do for one."""
    try:
        found = [Detection(str(label), *map(float, numbers)) for label, *numbers in boxes]
    except (TypeError, ValueError):
        raise InputError(
            f"camera {camera}: give each box as (class, score, left, top, width, height)"
        ) from None
    for box in found:
        if not (0 <= box.score <= 1 and math.isfinite(sum(box[2:]))):
            raise InputError(f"camera {camera}: {box} needs finite pixels and a score from 0 to 1")
    return [box for box in found if min(box.width, box.height) > 0]
