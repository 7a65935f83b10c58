"""The part of a site file that the page edits. It holds numbers and names, and no paths."""

import contextlib
import copy
import json
from dataclasses import MISSING, dataclass, replace
from pathlib import Path
from typing import Any, Literal

from hmm_tracker.calibration.length_fit import Segment
from hmm_tracker.errors import InputError
from hmm_tracker.site.calibration import KnownLength, PointPair, first_lat_lon
from hmm_tracker.site.geo import LatLon
from hmm_tracker.site.geometry import Point
from hmm_tracker.site.schema import parse, setting
from hmm_tracker.web.setup.renaming import rename_in_rules

Document = dict[str, Any]
"""A site file as plain values."""
_FITTED_TO = "points", "lengths", "parallels", "uprights"


@dataclass(frozen=True)
class Shape:
    kind: Literal["area", "gate", "line", "crossing", "zone", "ignore"] = setting(
        MISSING, "what it is"
    )
    name: str = setting("", "its name; for `ignore`, the camera's")
    points: tuple[Point, ...] = setting((), "on the ground; for `ignore`, in pixels")
    was: str | None = setting(None, "its name in the file, if it is there")
    rules: str = setting("{}", "a zone's other keys as JSON, for when the file has lost them")


@dataclass(frozen=True)
class Mark:
    kind: Literal["length", "parallel", "upright"] = setting(MISSING, "what it is")
    pixels: Segment = setting(MISSING, "its ends")
    value: float | None = setting(None, "a length's metres, or a parallel line's group")


@dataclass(frozen=True)
class Placement:
    metres_per_pixel: float | None = setting(None, "the map's scale, once known", 1e-4, 100)
    origin: Point = setting((0.0, 0.0), "the map's bottom left corner")


@dataclass(frozen=True)
class Draft:
    points: dict[str, tuple[PointPair, ...]] = setting(dict, "for cameras calibrated by points")
    shapes: tuple[Shape, ...] = setting((), "places and ignored regions")
    classes: tuple[str, ...] = setting((), "names")
    map: Placement | None = setting(None, "where the map lies")
    marks: dict[str, tuple[Mark, ...]] = setting(dict, "for the same cameras, in place of points")
    origin: LatLon | None = setting(None, "of the points that are given in degrees")
    name: str | None = setting(None, "the site's")
    timezone: str | None = setting(None, "the site's")
    own_classes: dict[str, str] = setting(dict, "their entries as JSON, likewise")

    def shown(self) -> "Draft":
        """Without what the page only carries. That may be edited in the file meanwhile."""
        shapes = tuple(replace(shape, rules="{}") for shape in self.shapes)
        return replace(self, shapes=shapes, own_classes={})


def parse_draft(value: Any) -> Draft:
    """The page's pairs have both `ground` and `lat_lon`, of which the second rules, if set."""
    cameras = value.get("points") if isinstance(value, dict) else None
    for pairs in cameras.values() if isinstance(cameras, dict) else ():
        for pair in pairs if isinstance(pairs, list) else ():
            if isinstance(pair, dict):
                pair.pop("ground" if pair.get("lat_lon") else "lat_lon", None)
    return placed(parse(Draft, value, "page", Path()))


def placed(draft: Draft) -> Draft:
    """With an origin if it has points in degrees, and those points in metres too."""
    origin = draft.origin or first_lat_lon(draft.points.values())
    points = {name: tuple(p.placed(origin) for p in pairs) for name, pairs in draft.points.items()}
    return replace(draft, points=points, origin=origin)


def section(document: Any, key: str) -> dict[str, Any]:
    """The mapping under `key`, which may be absent or empty."""
    value = document.get(key) or {}
    if not isinstance(value, dict):
        raise InputError(f"{key}: expected `key: value` pairs; correct it in the file")
    return value


def editable(camera: Document) -> bool:
    """Whether the camera's calibration is one that the page may change."""
    return not section(camera, "calibration").keys() - {*_FITTED_TO, "intrinsics", "camera"}


def _class_name(entry: Any) -> str:
    return str(entry.get("name") if isinstance(entry, dict) else entry)


def draft_of(document: Document) -> Draft:
    """What the page shows of a site file. The site need not be complete or consistent."""

    def read(kind: Any, value: Any, where: str) -> Any:
        return parse(kind, value or [], where, Path())

    corners, points, marks, shapes = tuple[Point, ...], {}, {}, []
    if document.get("area"):
        shapes.append(Shape("area", "", read(corners, document["area"], "area")))
    for kind in ("gate", "line", "crossing"):
        for name, value in section(document, f"{kind}s").items():
            shapes.append(Shape(kind, name, read(corners, value, f"{kind}s.{name}"), name))
    for name in (zones := section(document, "zones")):
        rules = dict(section(zones, name))
        polygon = read(corners, rules.pop("polygon", None), f"zones.{name}.polygon")
        shapes.append(Shape("zone", name, polygon, name, json.dumps(rules, default=str)))
    for name in (cameras := section(document, "cameras")):
        camera, where = section(cameras, name), f"cameras.{name}"
        ignored = read(tuple[tuple[Point, ...], ...], camera.get("ignore"), f"{where}.ignore")
        shapes += [Shape("ignore", name, polygon) for polygon in ignored]
        if editable(camera):
            given, where = section(camera, "calibration"), f"{where}.calibration"
            points[name] = read(tuple[PointPair, ...], given.get("points"), f"{where}.points")
            marks[name] = _marks(given, where)
    place = {key: value for key, value in section(document, "map").items() if key != "image"}
    classes = document.get("classes") or []
    classes = classes if isinstance(classes, list) else [classes]
    draft = Draft(
        points,
        tuple(shapes),
        tuple(map(_class_name, classes)),
        parse(Placement, place, "map", Path()) if section(document, "map") else None,
        marks,
        parse(LatLon | None, document.get("origin"), "origin", Path()),
        *(parse(str | None, document.get(key), key, Path()) for key in ("name", "timezone")),
    )
    own = {_class_name(e): json.dumps(e, default=str) for e in classes if isinstance(e, dict)}
    return placed(replace(draft, own_classes=own))


def _marks(calibration: Document, where: str) -> tuple[Mark, ...]:
    lines = tuple[Segment, ...]
    kinds = {"lengths": tuple[KnownLength, ...], "parallels": tuple[lines, ...], "uprights": lines}
    lengths, parallels, uprights = (
        parse(kind, calibration.get(key) or [], f"{where}.{key}", Path())
        for key, kind in kinds.items()
    )
    return (
        *(Mark("length", length.pixels, length.metres) for length in lengths),
        *(Mark("parallel", line, n) for n, group in enumerate(parallels, 1) for line in group),
        *(Mark("upright", line) for line in uprights),
    )


def _fitted_to(pairs: tuple[PointPair, ...], marks: tuple[Mark, ...]) -> Document:
    """The keys of a calibration. A parallel line without a partner says nothing."""
    groups: dict[float | None, list[Any]] = {}
    for mark in (mark for mark in marks if mark.kind == "parallel"):
        groups.setdefault(mark.value, []).append(_plain(mark.pixels))
    return {
        "points": [
            {"pixel": _plain(p.pixel)}
            | ({"lat_lon": _plain(p.lat_lon)} if p.lat_lon else {"ground": _plain(p.ground)})
            for p in pairs
        ],
        "lengths": [
            {"pixels": _plain(mark.pixels), "metres": _plain(mark.value or 0)}
            for mark in marks
            if mark.kind == "length"
        ],
        "parallels": [group for group in groups.values() if len(group) > 1],
        "uprights": [_plain(mark.pixels) for mark in marks if mark.kind == "upright"],
    }


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return int(value) if float(value).is_integer() else value


def _carried(text: str) -> Document:
    with contextlib.suppress(ValueError, RecursionError):
        if isinstance(value := json.loads(text), dict):
            return value
    raise InputError("the request is damaged; reload the page")


def _zones(zones: Document, shapes: list[Shape]) -> Document:
    """A zone keeps its rules under a new name. One that is drawn again has those of its name."""
    free, new = zones.keys() - {shape.was for shape in shapes}, {}
    for shape in shapes:
        entry = {"polygon": None} | _carried(shape.rules)
        if shape.was in zones:
            entry = section(zones, shape.was)
        elif shape.name in free and len(entry) == 1:
            entry = section(zones, shape.name)
        new[shape.name] = entry | {"polygon": _plain(shape.points)}
    return new


def applied(document: Document, draft: Draft) -> Document:
    """A copy of `document` with the changes in `draft`. All else stays as it was."""
    new, before = copy.deepcopy(document), draft_of(document)

    def shapes(of: Draft, kind: str) -> list[tuple[str, Any]]:
        return [(shape.name, _plain(shape.points)) for shape in of.shapes if shape.kind == kind]

    def put(target: Document, key: str, value: Any) -> None:
        if value:
            target[key] = value
        else:
            target.pop(key, None)

    if draft.classes != before.classes:
        own = {name: _carried(text) for name, text in draft.own_classes.items()}
        own |= {_class_name(entry): entry for entry in document.get("classes") or []}
        new["classes"] = [own.get(name, name) for name in draft.classes]
    for kind in ("area", "gate", "line", "crossing", "zone"):
        key = kind if kind == "area" else f"{kind}s"
        if (items := shapes(draft, kind)) == shapes(before, kind):
            continue
        value: Any = dict(items)
        if len(value) < len(items) or (kind != "area" and "" in value):
            raise InputError(f"{key}: a name is empty or used twice; give each one its own")
        if kind == "zone":
            value = _zones(section(document, key), [s for s in draft.shapes if s.kind == kind])
        put(new, key, value.get("") if kind == "area" else value)
        names = {s.was: s.name for s in draft.shapes if s.kind == kind and s.was is not None}
        if kind != "area":
            rename_in_rules(new, kind, section(document, key), names)
    for name in list(cameras := section(new, "cameras")):
        camera = cameras[name] = section(cameras, name)
        old, now = ([p for n, p in shapes(of, "ignore") if n == name] for of in (before, draft))
        if now != old:
            put(camera, "ignore", now)
        if name in before.points:
            was, keys = (
                _fitted_to(of.points.get(name, ()), of.marks.get(name, ()))
                for of in (before, draft)
            )
            for key in (key for key in _FITTED_TO if keys[key] != was[key]):
                camera["calibration"] = section(camera, "calibration")
                put(camera["calibration"], key, keys[key])
    # It is written out, so that removing or reordering points in the file moves no place.
    if draft.origin != before.origin or (draft.points != before.points and not new.get("origin")):
        put(new, "origin", draft.origin and _plain(draft.origin))
    for key in ("name", "timezone"):
        if getattr(draft, key) != getattr(before, key):
            put(new, key, getattr(draft, key))
    if before.map and draft.map and draft.map != before.map:
        scale, origin = draft.map.metres_per_pixel, _plain(draft.map.origin)
        new["map"] |= {"metres_per_pixel": scale, "origin": origin}
    return new
