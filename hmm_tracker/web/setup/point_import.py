"""Calibrates cameras from tables of points, and saves the site without the page."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path

from shapely.geometry import MultiPoint

from hmm_tracker.calibration.point_advice import calibration_advice
from hmm_tracker.errors import InputError, located, log
from hmm_tracker.web.setup import draft as drafts
from hmm_tracker.web.setup.draft import Draft, section
from hmm_tracker.web.setup.editor import Editor
from hmm_tracker.web.setup.point_table import read_points


def import_points(
    editor: Editor, tables: Mapping[str, str], rename: Mapping[str, str] | None
) -> None:
    """`tables` are paths, by camera. A site without an area gets the points' outline."""
    document = editor.document()
    draft = before = drafts.draft_of(document)
    for name in tables.keys() - draft.points.keys():
        where = editor.file.path
        if name in section(document, "cameras"):
            raise InputError(f"{where}: cameras.{name}.calibration: has no points; delete it")
        raise InputError(f"{where}: has no camera '{name}'; pass --input {name}=VIDEO too")
    points = draft.points | {n: read_points(Path(path), rename) for n, path in tables.items()}
    draft = dataclasses.replace(draft, marks=draft.marks | dict.fromkeys(tables, ()))
    for name, path in tables.items():
        with located(path):
            draft = drafts.placed(dataclasses.replace(draft, points=points))
            editor.model(draft, name)
    if editor.map_adrift(draft):
        raise InputError(
            "the map is not lined up with these points; pass --map-origin, or import them "
            "without the map and add it on the page"
        )
    for name in tables:
        if before.marks[name] or (before.points[name] and before.origin != draft.origin):
            draft = _in_new_axes(editor, name, before, draft)
    points, shapes = draft.points, draft.shapes
    if not document.get("area"):
        hull = MultiPoint([pair.ground for pairs in points.values() for pair in pairs]).convex_hull
        shapes += (drafts.Shape("area", "", tuple(hull.exterior.coords)[:-1]),)
    changed = drafts.applied(document, dataclasses.replace(draft, shapes=shapes))
    site = editor.write(changed)
    for name, path in tables.items():
        for line in calibration_advice(site.camera(name).model, points[name]):
            log.warning(f"{path}: {line}")


def _in_new_axes(editor: Editor, name: str, before: Draft, draft: Draft) -> Draft:
    """Lengths and degrees bring axes of their own. Places stay where they are in the picture."""
    shapes = list(draft.shapes)
    for index, shape in enumerate(before.shapes):
        if shape.kind != "ignore":
            points = tuple(map(tuple, editor.followed(shape.points, name, before, draft)))
            shapes[index] = dataclasses.replace(shape, points=points)
    return dataclasses.replace(draft, shapes=tuple(shapes))
