"""Turns YAML values into typed dataclasses. A setting is declared once: type, default, help."""

import dataclasses
import difflib
import math
import re
import types
import typing
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, TypeVar
from zoneinfo import ZoneInfo, available_timezones

from hmm_tracker.errors import InputError, located

T = TypeVar("T")
MAX_ITEMS = 1000
MAX_NUMBER = 1e12
_SECRET = re.compile(r"://|@")
"""A stream's URL, or the end of one, is never shown: it may hold a password."""
SPEED_UNITS = {"m/s": 1.0, "mph": 0.44704} | dict.fromkeys(("km/h", "kmh", "kph", "kmph"), 1 / 3.6)


def setting(
    default: Any, help: str, low: float | None = None, high: float | None = None, key: str = ""
) -> Any:
    """A dataclass field for a key of the site file.

    `default` may be `dataclasses.MISSING` for a required key, or a factory such as `dict`.
    `help` gives the unit and what changing the value does. `key` is for Python keywords.
    """
    metadata = {"help": help, "low": low, "high": high, "key": key}
    if callable(default):
        return dataclasses.field(default_factory=default, metadata=metadata)
    return dataclasses.field(default=default, metadata=metadata)


def suggest(word: Any, choices: Iterable[str]) -> str:
    """The cure for a misspelt name."""
    choices = list(choices)
    close = difflib.get_close_matches(str(word).lower(), choices, n=1)
    return f"did you mean '{close[0]}'?" if close else f"use one of: {', '.join(choices)}"


def parse(kind: Any, value: Any, where: str, folder: Path) -> Any:
    """`value` as the annotation `kind`; `where` is its dotted key, and paths start at `folder`.

    Understands scalars, Path, Literal, `X | None`, tuples, `dict[str, X]` and dataclasses. A
    class with `from_yaml(value, where, folder)` parses itself. A dataclass may raise InputError
    in `__post_init__`, and the key is put in front of the message.
    """
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return None if value is None else parse(arguments[0], value, where, folder)
    if origin is Literal:
        if value not in arguments:
            raise InputError(
                f"{where}: {_show(value)} is unknown; {suggest(_show(value), arguments)}"
            )
        return value
    if origin is tuple:
        return _parse_list(arguments, value, where, folder)
    if origin is dict:
        items = _mapping(value, where).items()
        return {key: parse(arguments[1], item, f"{where}.{key}", folder) for key, item in items}
    if hasattr(kind, "from_yaml"):
        return kind.from_yaml(value, where, folder)
    if dataclasses.is_dataclass(kind):
        return parse_fields(typing.cast(type, kind), value, where, folder)
    if kind is Path:
        return folder / _scalar(str, value, where)
    if kind is ZoneInfo:
        return _time_zone(_scalar(str, value, where), where)
    return _scalar(kind, value, where)


def parse_fields(kind: type[T], value: Any, where: str, folder: Path) -> T:
    """A mapping as the dataclass `kind`. Only fields declared by `setting` are keys."""
    given, hints = _mapping(value, where), typing.get_type_hints(kind)
    declared = dataclasses.fields(typing.cast(Any, kind))
    fields = {f.metadata["key"] or f.name: f for f in declared if f.metadata}
    prefix = f"{where}." if where else ""
    for key in given:
        if _SECRET.search(key):
            raise InputError(
                f"{where or 'top level'}: a URL stands where a key belongs; "
                "write it in quotes, after `source: `"
            )
        if key not in fields:
            raise InputError(f"{prefix}{key}: unknown key; {suggest(key, fields)}")
    values = {}
    for key, field in fields.items():
        if key in given:
            values[field.name] = parse(hints[field.name], given[key], prefix + key, folder)
            _check_range(values[field.name], field.metadata, prefix + key)
        elif field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f"{prefix}{key}: missing; add it ({field.metadata['help']})")
    with located(where):
        return kind(**values)


def parse_speed(value: Any, where: str) -> float:
    """In m/s, from a number of those, or from text such as `50 km/h`."""
    match = re.fullmatch(r"([\d.,]+)\s*([a-z/]+)", str(value).strip().lower())
    if not match:
        return float(_scalar(float, value, where))
    if match[2] not in SPEED_UNITS:
        raise InputError(f"{where}: the unit '{match[2][:20]}' is unknown; use km/h, mph or m/s")
    return float(_scalar(float, match[1].replace(",", "."), where)) * SPEED_UNITS[match[2]]


def _show(value: Any) -> str:
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "a mapping"
    if _SECRET.search(str(value)):
        return "a URL"
    return "nothing" if value is None else repr(value)[:60]


def _mapping(value: Any, where: str) -> dict[str, Any]:
    if value is None:
        return {}
    if not isinstance(value, dict):
        raise InputError(f"{where or 'top level'}: expected `key: value` pairs, not {_show(value)}")
    if len(value) > MAX_ITEMS:
        raise InputError(f"{where}: {len(value)} entries; the limit is {MAX_ITEMS}")
    return {str(key): item for key, item in value.items()}


def _parse_list(kinds: tuple[Any, ...], value: Any, where: str, folder: Path) -> tuple[Any, ...]:
    if not isinstance(value, list | tuple):
        raise InputError(f"{where}: expected a list in [brackets], not {_show(value)}")
    if len(value) > MAX_ITEMS:
        raise InputError(f"{where}: {len(value)} entries; the limit is {MAX_ITEMS}")
    if kinds[-1] is Ellipsis:
        kinds = kinds[:1] * len(value)
    if len(value) != len(kinds):
        raise InputError(
            f"{where}: expected {len(kinds)} values, not {len(value)}; decimals take a point"
        )
    pairs = enumerate(zip(kinds, value, strict=True))
    return tuple(parse(kind, item, f"{where}[{i}]", folder) for i, (kind, item) in pairs)


def _scalar(kind: type, value: Any, where: str) -> Any:
    if kind is bool:
        if not isinstance(value, bool):
            raise InputError(f"{where}: expected true or false, not {_show(value)}")
        return value
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        wanted = "text" if kind is str else "a number"
        raise InputError(f"{where}: expected {wanted}, not {_show(value)}")
    if kind is str:
        return str(value)
    try:
        number = float(value)  # YAML 1.1 reads 1e-3 as text
    except (ValueError, OverflowError):
        number = math.nan
    if not abs(number) <= MAX_NUMBER:
        raise InputError(f"{where}: expected a number such as 1.5, not {_show(value)}")
    if kind is int and not number.is_integer():
        raise InputError(f"{where}: expected a whole number, not {_show(value)}")
    return kind(number)


def _time_zone(name: str, where: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        zones = {zone.lower(): zone for zone in sorted(available_timezones())}
        zones |= {key.rpartition("/")[2]: zone for key, zone in zones.items()}
    close = difflib.get_close_matches(name.lower()[:60], zones, n=1, cutoff=0.8)
    cure = f"did you mean '{zones[close[0]]}'?" if close else "give one such as Europe/Berlin"
    raise InputError(
        f"{where}: {_show(name)} is no time zone; {cure if zones else 'install tzdata'}"
    )


def _check_range(value: Any, metadata: Any, where: str) -> None:
    low, high = metadata["low"], metadata["high"]
    for number in value if isinstance(value, tuple) else (value,):
        if not isinstance(number, int | float):
            continue
        if low is not None and number < low:
            raise InputError(f"{where}: {number:g} is too small; use at least {low:g}")
        if high is not None and number > high:
            raise InputError(f"{where}: {number:g} is too large; use at most {high:g}")
