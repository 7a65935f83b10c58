"""Plane polygons, in metres or pixels."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from shapely import geometry

from hmm_tracker.errors import InputError
from hmm_tracker.records import Floats
from hmm_tracker.site.schema import parse

Point = tuple[float, float]
STRIP_WIDTH = 0.4
"""m; the width of a gate that is given as a line."""


def cross(a: Floats, b: Floats) -> Floats:
    """The z of the cross product of plane vectors: positive if `b` points left of `a`."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


@dataclass(frozen=True)
class Polygon:
    """A simple polygon, wound either way."""

    points: tuple[Point, ...]

    @classmethod
    def from_yaml(cls, value: Any, where: str, folder: Path) -> "Polygon":
        points = parse(tuple[Point, ...], value, where, folder)
        points = tuple(p for i, p in enumerate(points) if p != points[(i + 1) % len(points)])
        if len(points) < 3:
            raise InputError(f"{where}: a polygon needs three or more different [x, y] corners")
        polygon = cls(points)
        if np.ptp(polygon.array, axis=0).max() < 0.01:
            raise InputError(f"{where}: its corners are within 1 cm; give metres, and not degrees")
        if polygon._crosses_itself():
            raise InputError(f"{where}: the polygon crosses itself; list the corners in order")
        if polygon.area < 1e-9:
            raise InputError(f"{where}: the corners lie on one line; move one of them")
        return polygon

    @cached_property
    def array(self) -> Floats:
        """The corners, N x 2."""
        return np.array(self.points, float)

    @cached_property
    def shape(self) -> Any:
        """As shapely has it. Version 1.8 has no queries for arrays, so those are below."""
        return geometry.Polygon(self.points)

    @property
    def area(self) -> float:
        return float(self.shape.area)

    @property
    def centre(self) -> Floats:
        """The centre of mass."""
        return np.array(self.shape.centroid.coords[0])

    def contains(self, points: ArrayLike) -> NDArray[np.bool_]:
        """Whether each of `points` (... x 2) is inside."""
        at = np.asarray(points, float)
        inside = np.zeros(at.shape[:-1], bool)
        for (x0, y0), (x1, y1) in zip(self.points, self.points[1:] + self.points[:1], strict=True):
            if y0 != y1:
                spans = (y0 > at[..., 1]) != (y1 > at[..., 1])
                inside ^= spans & (at[..., 0] < x0 + (at[..., 1] - y0) * (x1 - x0) / (y1 - y0))
        return inside

    def distance(self, points: ArrayLike) -> Floats:
        """From each of `points` (... x 2) to the outline; negative inside."""
        at = np.asarray(points, float)
        nearest = np.full(at.shape[:-1], np.inf)
        edges = np.roll(self.array, -1, axis=0) - self.array
        for corner, edge in zip(self.array, edges, strict=True):
            along = np.clip((at - corner) @ edge / (edge @ edge), 0, 1)
            apart = np.linalg.norm(at - corner - along[..., None] * edge, axis=-1)
            nearest = np.minimum(nearest, apart)
        return np.where(self.contains(at), -nearest, nearest)

    def _crosses_itself(self) -> bool:
        """It may touch itself. Where it crosses, some ground counts twice or negatively."""
        try:
            filled = self.area if self.shape.exterior.is_simple else self.shape.buffer(0).area
        except ValueError:  # shapely 1.8 gives up on some knots
            return True
        return not math.isclose(filled, self.area, abs_tol=1e-9, rel_tol=1e-6)


@dataclass(frozen=True)
class Gate(Polygon):
    """Where objects come and go: a polygon, or a line across the road, held as a thin strip."""

    line: tuple[Point, Point] | None = None

    @classmethod
    def from_yaml(cls, value: Any, where: str, folder: Path) -> "Gate":
        if not isinstance(value, list | tuple) or len(value) != 2:
            return cls(Polygon.from_yaml(value, where, folder).points)
        line = parse(tuple[Point, Point], value, where, folder)
        a, b = np.array(line)
        if (length := np.hypot(*(b - a))) < 0.01:
            raise InputError(
                f"{where}: its ends are within 1 cm; give them in metres, and not in degrees"
            )
        aside = (b - a)[::-1] * (1, -1) * min(STRIP_WIDTH, length / 2) / 2 / length
        corners = np.array([a + aside, b + aside, b - aside, a - aside])
        return cls(tuple((x, y) for x, y in corners.tolist()), line)
