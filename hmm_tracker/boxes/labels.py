"""A detector's boxes as they come in: what their labels mean at a site, and whether they can."""

import functools
import math
from collections.abc import Iterable, Mapping

from hmm_tracker.boxes import coco
from hmm_tracker.errors import InputError
from hmm_tracker.records import Detection
from hmm_tracker.site import ObjectClass, Site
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
_OTHER_NAMES = {"suv": "car", "sportscar": "car", "taxi": "car", "aeroplane": "airplane"} | (
    dict.fromkeys(("pickup", "pickuptruck", "firetruck", "ambulance"), "truck")
)
"""Of Objects365, Open Images and Pascal VOC."""
_COCO = {plain_name(name): name for name in coco.NAMES} | _OTHER_NAMES
_BY_PRESET = {"pedestrian": "person", "van": "truck", "semi_trailer": "truck"}
"""COCO's names for the presets that it does not have."""
_COMMON = "person", "car"
_MIN_BOXES = 20
_CURE = "write the classes' names, or COCO's numbers from 0, where 2 is a car"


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


def class_name(label: str, site: Site | None) -> str:
    """The site's spelling of a label, or else COCO's, which also has numbers from 0 to 79."""
    label, classes = label.strip(), site.classes if site else ()
    if kind := site and site.class_named(label):
        return kind.name
    if (number := _number(label)) is not None:
        return _named(number, coco.NAMES) or label
    if preset := preset_named(label):
        ours = any(kind.preset == preset.name for kind in classes) and preset.name != "pedestrian"
        return preset.name if ours else _BY_PRESET.get(preset.name, preset.name)
    return _COCO.get(plain_name(label), label)


def is_road_user(name: str, site: Site) -> bool:
    """Whether boxes of a `class_name` are worth keeping."""
    return name in coco.ROAD_USERS or any(label_odds(name, site.classes))


def is_known(name: str, site: Site) -> bool:
    return name in coco.NAMES or is_road_user(name, site)


def misnumbered(counts: Mapping[str, int], site: Site) -> str:
    """What shows that numbers are not COCO's from 0, given the boxes that each label has."""
    numbers = {
        number: count
        for label, count in counts.items()
        if (number := _number(label)) is not None and not site.class_named(label)
    }
    if sum(numbers.values()) < _MIN_BOXES:
        return ""

    def worth(name: str) -> float:
        """How much to expect a class here."""
        return (1.0 if name in _COMMON else 0.5) * (1 in label_odds(name or "?", site.classes))

    from_0, from_1 = (
        sum(count * worth(_named(number, names)) for number, count in numbers.items())
        for names in (coco.NAMES, coco.CATEGORY_IDS)
    )
    most = max(numbers, key=numbers.__getitem__)
    name = _named(most, coco.NAMES)
    commonest = f"the commonest class, {most}, is COCO's {name or 'nothing'}"
    if 0 not in numbers and from_1 > 1.5 * from_0:
        return f"{commonest}, and the classes seem to be numbered from 1; {_CURE}"
    if worth("car") and not worth(name) and numbers.get(2, 0) < 0.02 * numbers[most]:
        return f"{commonest}, which the site does not track, and there are no cars; {_CURE}"
    return ""


def _number(label: str) -> int | None:
    digits = label.strip().removesuffix(".0")
    return int(digits) if digits.isdecimal() and len(digits) < 6 else None


def _named(number: int, names: tuple[str, ...]) -> str:
    return names[number] if number < len(names) else ""
