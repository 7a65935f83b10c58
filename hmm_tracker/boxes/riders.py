"""Joins the boxes of a two-wheeler and its riders, which COCO's detectors give apart."""

from hmm_tracker.boxes.labels import label_odds
from hmm_tracker.records import Detection
from hmm_tracker.site import ObjectClass
from hmm_tracker.site.classes import preset_named

_RIDDEN = "bicycle", "motorcycle"


def with_riders(boxes: list[Detection], classes: tuple[ObjectClass, ...]) -> list[Detection]:
    """With one box around each two-wheeler that the `classes` can hold, and its riders."""
    bikes = [b for b in boxes if _preset(b) in _RIDDEN and any(label_odds(b.class_name, classes))]
    if not bikes:
        return boxes
    others, joined = [], {bike: bike for bike in bikes}
    for box in (box for box in boxes if box not in joined):
        ridden = [bike for bike in bikes if _preset(box) == "pedestrian" and _rides(box, bike)]
        if bike := min(ridden, key=lambda bike: abs(_middle(bike) - _middle(box)), default=None):
            joined[bike] = _around(joined[bike], box)
        else:
            others.append(box)
    return [*others, *joined.values()]


def _preset(box: Detection) -> str:
    return preset.name if (preset := preset_named(box.class_name)) else ""


def _middle(box: Detection) -> float:
    return box.left + box.width / 2


def _rides(person: Detection, bike: Detection) -> bool:
    """Whether the person is over the two-wheeler's middle, with their feet off the ground."""
    feet = (person.top + person.height - bike.top) / bike.height
    over = abs(_middle(person) - _middle(bike)) < 0.35 * max(bike.width, person.width)
    return (
        over and person.top < bike.top and 0.1 < feet < 1.05 and person.height < 2.5 * bike.height
    )


def _around(a: Detection, b: Detection) -> Detection:
    left, top = min(a.left, b.left), min(a.top, b.top)
    right, bottom = max(a.left + a.width, b.left + b.width), max(a.top + a.height, b.top + b.height)
    return Detection(a.class_name, max(a.score, b.score), left, top, right - left, bottom - top)
