"""What a detector's labels mean at a site, and whether they can be meant so."""

from collections.abc import Mapping

from hmm_tracker.boxes import coco
from hmm_tracker.boxes.labels import label_odds
from hmm_tracker.site import Site
from hmm_tracker.site.classes import plain_name, preset_named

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
