"""Classes of road user. A class's preset says what it is; its name is only a label."""

import functools
import math
import unicodedata
from dataclasses import MISSING, dataclass
from pathlib import Path
from typing import Any

from hmm_tracker.errors import InputError
from hmm_tracker.site.schema import parse_fields, parse_speed, setting, suggest

HEAVY = ("truck", "semi_trailer", "bus")
"""The presets that count as heavy vehicles."""
HEAVY_LENGTH = 7.0
"""m from which a class is a heavy vehicle, unless it is given another `preset`."""
LEAST_MAX_SPEED = 10.0
"""m/s. A size alone does not rule out a runner or a scooter."""


@dataclass(frozen=True)
class ObjectClass:
    """A kind of object, as an upright cuboid."""

    name: str = setting(MISSING, "the name in outputs")
    size: tuple[float, float, float] = setting(MISSING, "length, width, height in m", 0.05, 40)
    max_speed: float = setting(LEAST_MAX_SPEED, "m/s; nothing of this class moves faster", 0.1, 100)
    roof: float = setting(1.0, "the length at the top, as a share of that at the ground", 0.1, 1)
    preset: str = setting("", "what kind of road user it is; by default the nearest in size")

    def __post_init__(self) -> None:
        if not self.preset:
            object.__setattr__(self, "preset", _nearest_preset(self.size).name)

    @classmethod
    def from_yaml(cls, value: Any, where: str, folder: Path) -> "ObjectClass":
        """What the entry leaves out comes from its `preset`, or else from the nearest in size."""
        if isinstance(value, str):
            return _preset(value, where)
        if not isinstance(value, dict):
            return parse_fields(cls, value, where, folder)
        given = {key: item for key, item in value.items() if key != "preset" or item is not None}
        if "max_speed" in given:
            given["max_speed"] = parse_speed(given["max_speed"], f"{where}.max_speed")
        if "preset" in given:
            base = _preset(str(given.pop("preset")), f"{where}.preset")
            return parse_fields(cls, vars(base) | given, where, folder)
        if named := PRESETS.get(str(given.get("name"))):
            kind = parse_fields(cls, vars(named) | given, where, folder)
            if kind.size[0] < HEAVY_LENGTH or named.name in HEAVY:
                return kind
            return cls(kind.name, kind.size, kind.max_speed, kind.roof)
        base = PRESETS[parse_fields(cls, given, where, folder).preset]
        defaults = {"max_speed": max(base.max_speed, LEAST_MAX_SPEED), "roof": base.roof}
        return parse_fields(cls, defaults | given, where, folder)


PRESETS = {
    name: ObjectClass(name, size, max_speed, roof, name)
    for name, size, max_speed, roof in (
        ("pedestrian", (0.5, 0.5, 1.72), 4.0, 1.0),
        ("bicycle", (1.7, 0.6, 1.75), 12.0, 0.35),
        ("motorcycle", (2.0, 0.7, 1.6), 45.0, 0.35),
        ("car", (4.3, 1.8, 1.5), 45.0, 0.6),
        ("van", (5.3, 2.0, 2.3), 45.0, 0.8),
        ("truck", (8.5, 2.5, 3.4), 35.0, 0.9),
        ("semi_trailer", (16.5, 2.55, 4.0), 35.0, 1.0),
        ("bus", (12.0, 2.55, 3.1), 35.0, 1.0),
    )
}
_OTHER_NAMES = {
    "pedestrian": ("person", "persons", "people", "pedestrians", "ped", "peds", "walker"),
    "bicycle": ("cyclist",),
    "motorcycle": ("motorbike",),
    "truck": ("lorry", "hgv", "heavy", "heavy vehicle", "heavy truck", "truck bus"),
    "semi_trailer": ("semi", "semi truck"),
    "bus": ("coach", "tram"),
}
"""What COCO and other programs' tables call the presets."""


def plain_name(name: str) -> str:
    """What all spellings of a name share: no case, spaces, hyphens or underscores."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return "".join(folded.replace("_", " ").replace("-", " ").split())


@functools.lru_cache(1024)
def preset_named(name: str) -> ObjectClass | None:
    """The preset that another program means by a name, for which the site has no class."""
    plain = plain_name(name)
    for key, preset in PRESETS.items():
        if plain in map(plain_name, (key, *_OTHER_NAMES.get(key, ()))):
            return preset
    return None


def _preset(name: str, where: str) -> ObjectClass:
    for key, preset in PRESETS.items():
        if plain_name(key) == plain_name(name):
            return preset
    raise InputError(f"{where}: '{name[:60]}' is no preset; {suggest(name, PRESETS)}")


def _nearest_preset(size: tuple[float, float, float]) -> ObjectClass:
    """By the ratios of length, width and height."""
    logs = [math.log(side) for side in size]
    names = HEAVY if size[0] >= HEAVY_LENGTH else PRESETS
    return min(
        (PRESETS[name] for name in names),
        key=lambda preset: math.dist(logs, [math.log(side) for side in preset.size]),
    )
