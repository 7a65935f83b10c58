"""The `events` and `zones` sections of the site file."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field
from pathlib import Path
from typing import Any, Literal

from hmm_tracker.errors import InputError
from hmm_tracker.records import Event
from hmm_tracker.site.event_kinds import FIELDS, WORDS
from hmm_tracker.site.geometry import Point, Polygon
from hmm_tracker.site.schema import parse, parse_fields, parse_speed, setting, suggest

Turn = Literal["left", "right", "straight", "u_turn"]


@dataclass(frozen=True)
class Classes:
    """Whom a rule applies to: `true` for all, `false` for none, or a list of classes."""

    names: tuple[str, ...] = ()
    everyone: bool = False

    @classmethod
    def from_yaml(cls, value: Any, where: str, folder: Path) -> "Classes":
        if isinstance(value, bool):
            return cls(everyone=value)
        names = parse(tuple[str, ...], [value] if isinstance(value, str) else value, where, folder)
        return cls(tuple(name.lower() for name in names))

    def __contains__(self, class_name: str) -> bool:
        return self.everyone or class_name.lower() in self.names


@dataclass(frozen=True)
class PerClass:
    """A positive number for all classes, or `{truck: 22, default: 28}`."""

    values: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def from_yaml(cls, value: Any, where: str, folder: Path) -> "PerClass":
        if isinstance(value, dict) or value is None:
            values = parse(dict[str, float], value, where, folder)
        else:
            values = {"default": parse(float, value, where, folder)}
        if any(number <= 0 for number in values.values()):
            raise InputError(f"{where}: use a number above 0, or leave the key out")
        return cls({name.lower(): number for name, number in values.items()})

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name in self.values if name != "default")

    def of(self, class_name: str) -> float | None:
        return self.values.get(class_name.lower(), self.values.get("default"))


@dataclass(frozen=True)
class SpeedLimit(PerClass):
    """Each number is in m/s, unless it is followed by its unit."""

    bare: tuple[str, ...] = ()
    """The keys of `values` that were given without a unit."""

    @classmethod
    def from_yaml(cls, value: Any, where: str, folder: Path) -> "SpeedLimit":
        given = value or {} if isinstance(value, dict | None) else {"default": value}
        speeds = {name: parse_speed(speed, where) for name, speed in given.items()}
        bare = tuple(name.lower() for name, speed in given.items() if not str(speed)[-1].isalpha())
        return cls(PerClass.from_yaml(speeds, where, folder).values, bare)


@dataclass(frozen=True)
class OneWay:
    """The direction of travel in a zone: `[1, 0]`, or with `direction` and `classes`."""

    direction: Point = setting(MISSING, "[dx, dy], the allowed direction")
    classes: Classes = setting(Classes(everyone=True), "whom it binds")

    @classmethod
    def from_yaml(cls, value: Any, where: str, folder: Path) -> "OneWay":
        keys = value if isinstance(value, dict) else {"direction": value}
        return parse_fields(cls, keys, where, folder)

    def __post_init__(self) -> None:
        if self.direction == (0, 0):
            raise InputError("[0, 0] is no direction; give one such as [1, 0]")


@dataclass(frozen=True)
class Zone:
    """A place on the ground, with its rules."""

    polygon: Polygon = setting(MISSING, "its corners in m")
    restricted: Classes = setting(Classes(), "classes that must not enter")
    dangerous: Classes = setting(Classes(), "classes that are in danger here")
    shoulder: Classes = setting(Classes(), "classes that may stop here, but not drive along")
    one_way: OneWay | None = setting(None, "the allowed direction of travel")
    waiting: Classes = setting(Classes(), "classes whose stops here are never stalls")
    stall_after: PerClass = setting(PerClass, "s; replaces events.stall_after here")
    speed_limit: SpeedLimit = setting(SpeedLimit, "m/s; replaces events.speed_limit here")

    @property
    def is_for_waiting(self) -> bool:
        return self.waiting != Classes()


@dataclass(frozen=True)
class Movement:
    """What the site says about the passage from one gate to another."""

    origin: str = setting(MISSING, "a gate", key="from")
    goal: str = setting(MISSING, "a gate", key="to")
    turn: Turn | None = setting(None, "replaces the turn that the gates' positions give")
    forbidden: Classes = setting(Classes(), "classes that must not take it")


@dataclass(frozen=True)
class Pattern:
    """Events of one type whose `class` and text fields have the given values."""

    type: str
    values: Mapping[str, str]

    @classmethod
    def from_yaml(cls, value: Any, where: str, folder: Path) -> "Pattern":
        keys = {"type": value} if isinstance(value, str) else value
        values = parse(dict[str, str], keys, where, folder)
        kind = values.pop("type", "")
        if kind == "conflict":
            raise InputError(f"{where}.type: a rule follows one track, and a conflict has two")
        if kind not in (kinds := [kind for kind in FIELDS if kind != "compound"]):
            raise InputError(f"{where}.type: '{kind}' is no event type; {suggest(kind, kinds)}")
        allowed = ["class", *(key for key in FIELDS[kind] if key in WORDS)]
        for key in values:
            if key not in allowed:
                raise InputError(f"{where}.{key}: no text field of {kind}; {suggest(key, allowed)}")
        return cls(kind, values)

    def matches(self, event: Event) -> bool:
        return event.type == self.type and all(
            value.lower() == event.class_name.lower()
            if key == "class"
            else value == event.fields[key]
            for key, value in self.values.items()
        )


@dataclass(frozen=True)
class Compound:
    """One track does `then`, after `first` or `without` something, within a time."""

    then: Pattern = setting(MISSING, "the event that completes it")
    within: float = setting(MISSING, "s before `then` in which to look", 0, 86400)
    first: Pattern | None = setting(None, "an event that must have happened")
    without: Pattern | None = setting(None, "an event that must not have happened")

    def __post_init__(self) -> None:
        if self.first is None and self.without is None:
            raise InputError("add `first` or `without`")

    @property
    def patterns(self) -> dict[str, Pattern]:
        given = {"first": self.first, "without": self.without, "then": self.then}
        return {key: pattern for key, pattern in given.items() if pattern is not None}


@dataclass(frozen=True)
class EventSettings:
    """Tracks to events."""

    position_noise: float = setting(0.2, "m; more makes motion modes steadier", 0.01, 10)
    smoothing: float = setting(1.0, "s each side of a point; also the least delay", 0.2, 5)
    track_timeout: float = setting(30.0, "s without a point that ends a track", 0.1, 86400)
    gate_reach: float = setting(3.0, "m from a gate at which an object still uses it", 0, 1000)
    short_track: float = setting(2.0, "m; less, from a gate and back, is dropped", 0, 1000)
    margin: float = setting(0.4, "m past a line or a zone's edge that counts as across", 0, 10)
    stop_speed: float = setting(0.3, "m/s below which an object stands", 0.01, 10)
    stop_duration: float = setting(1.5, "s of standing that make a stop", 0, 3600)
    turn_angle: float = setting(0.5, "rad; a smaller bend is no turn", 0.1, 2)
    u_turn_angle: float = setting(2.6, "rad from which a turn is a U-turn", 2, 3.2)
    lane_width: float = setting(3.5, "m; a lane change is over half of it", 1, 10)
    speed_change: float = setting(3.0, "m/s; a smaller change gives no event", 0.2, 100)
    speed_limit: SpeedLimit = setting(SpeedLimit, "m/s; none by default")
    stall_after: PerClass = setting(PerClass, "s of standing that make a stall; none by default")
    rule_distance: float = setting(5.0, "m on a shoulder or the wrong way that count", 0.5, 1000)
    crossing_width: float = setting(6.0, "m; the strip in which a crossing is used", 0.5, 50)
    conflict_pet: float = setting(2.0, "s; a shorter post-encroachment time is a conflict", 0, 4)
    conflict_ttc: float = setting(1.5, "s; a shorter time to collision is a conflict", 0, 4)
    movements: tuple[Movement, ...] = setting((), "turns and bans for pairs of gates")
    routes: Path | None = setting(None, "a model from `hmm-tracker routes learn`")
    illegal_routes: dict[str, Classes] = setting(dict, "by route: the classes that it is barred to")
    compound: dict[str, Compound] = setting(dict, "sequences of events, by name")
    count_interval: float = setting(900.0, "s in one bin of the counts", 1, 86400)
    max_gap: float = setting(2.0, "s between frames above which time is not observed", 0.01, 3600)
