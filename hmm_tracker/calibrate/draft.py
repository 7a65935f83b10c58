"""The part of a site file that the page edits. It holds numbers and names, and no paths."""

import copy
from dataclasses import MISSING, dataclass
from pathlib import Path
from typing import Any, Literal

from hmm_tracker.errors import InputError
from hmm_tracker.site.calibration import PointPair
from hmm_tracker.site.geometry import Point
from hmm_tracker.site.schema import parse, setting

Document = dict[str, Any]
"""A site file as plain values."""


@dataclass(frozen=True)
class Shape:
    kind: Literal["area", "gate", "line", "zone", "ignore"] = setting(MISSING, "what it is")
    name: str = setting("", "its name; for `ignore`, the camera's")
    points: tuple[Point, ...] = setting((), "on the ground; for `ignore`, in pixels")


@dataclass(frozen=True)
class Placement:
    metres_per_pixel: float = setting(MISSING, "the map's scale", 1e-4, 100)
    origin: Point = setting((0.0, 0.0), "the map's bottom left corner")


@dataclass(frozen=True)
class Draft:
    points: dict[str, tuple[PointPair, ...]] = setting(dict, "for cameras calibrated by points")
    shapes: tuple[Shape, ...] = setting((), "places and ignored regions")
    classes: tuple[str, ...] = setting((), "names")
    map: Placement | None = setting(None, "where the map lies")


def parse_draft(value: Any) -> Draft:
    draft: Draft = parse(Draft, value, "page", Path())
    return draft


def section(document: Any, key: str) -> dict[str, Any]:
    """The mapping under `key`, which may be absent or empty."""
    value = document.get(key) or {}
    if not isinstance(value, dict):
        raise InputError(f"{key}: expected `key: value` pairs; correct it in the file")
    return value


def by_points(camera: Document) -> bool:
    """Whether the camera's calibration is one that the page may change."""
    return not section(camera, "calibration").keys() - {"points", "intrinsics"}


def _class_name(entry: Any) -> str:
    return str(entry.get("name") if isinstance(entry, dict) else entry)


def draft_of(document: Document) -> Draft:
    """What the page shows of a site file. The site need not be complete or consistent."""

    def read(kind: Any, value: Any, where: str) -> Any:
        return parse(kind, value or [], where, Path())

    corners, points, shapes = tuple[Point, ...], {}, []
    if document.get("area"):
        shapes.append(Shape("area", "", read(corners, document["area"], "area")))
    for name, value in section(document, "gates").items():
        shapes.append(Shape("gate", name, read(corners, value, f"gates.{name}")))
    for name, value in section(document, "lines").items():
        shapes.append(Shape("line", name, read(corners, value, f"lines.{name}")))
    for name in (zones := section(document, "zones")):
        value = section(zones, name).get("polygon")
        shapes.append(Shape("zone", name, read(corners, value, f"zones.{name}.polygon")))
    for name in (cameras := section(document, "cameras")):
        camera, where = section(cameras, name), f"cameras.{name}"
        ignored = read(tuple[tuple[Point, ...], ...], camera.get("ignore"), f"{where}.ignore")
        shapes += [Shape("ignore", name, polygon) for polygon in ignored]
        if by_points(camera):
            given = section(camera, "calibration").get("points")
            points[name] = read(tuple[PointPair, ...], given, f"{where}.calibration.points")
    place = {key: value for key, value in section(document, "map").items() if key != "image"}
    classes = document.get("classes") or ["pedestrian"]
    return Draft(
        points,
        tuple(shapes),
        tuple(map(_class_name, classes if isinstance(classes, list) else [classes])),
        parse(Placement, place, "map", Path()) if section(document, "map") else None,
    )


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return int(value) if float(value).is_integer() else value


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
        custom = {_class_name(entry): entry for entry in document.get("classes") or []}
        new["classes"] = [custom.get(name, name) for name in draft.classes]
    for kind, key in (("area", "area"), ("gate", "gates"), ("line", "lines"), ("zone", "zones")):
        if (items := shapes(draft, kind)) == shapes(before, kind):
            continue
        value: Any = dict(items)
        if len(value) < len(items) or (kind != "area" and "" in value):
            raise InputError(f"{key}: a name is empty or used twice; give each one its own")
        if kind == "zone":
            zones = section(document, key)
            value = {name: section(zones, name) | {"polygon": points} for name, points in items}
        put(new, key, value.get("") if kind == "area" else value)
    for name in list(cameras := section(new, "cameras")):
        camera = cameras[name] = copy.deepcopy(section(cameras, name))  # parts an alias
        old, now = ([p for n, p in shapes(of, "ignore") if n == name] for of in (before, draft))
        if now != old:
            put(camera, "ignore", now)
        if name in before.points and (pairs := draft.points.get(name, ())) != before.points[name]:
            listed = [{"pixel": _plain(p.pixel), "ground": _plain(p.ground)} for p in pairs]
            camera["calibration"] = section(camera, "calibration") | {"points": listed}
    if before.map and draft.map and draft.map != before.map:
        scale, origin = draft.map.metres_per_pixel, _plain(draft.map.origin)
        new["map"] |= {"metres_per_pixel": scale, "origin": origin}
    return new
