"""Distances to a polygon, for loops that ask about one point after another."""

import math

from hmm_tracker.site.geometry import Polygon


class Outline:
    """A polygon for one point at a time, which plain Python does faster than numpy or shapely."""

    def __init__(self, polygon: Polygon) -> None:
        corners = polygon.points
        self._edges = [
            (x, y, x1 - x, y1 - y, 1 / ((x1 - x) ** 2 + (y1 - y) ** 2 + 1e-18))
            for (x, y), (x1, y1) in zip(corners, corners[1:] + corners[:1], strict=True)
        ]
        self.area = polygon.area
        self.thickness = 2 * self.area / float(polygon.shape.length)
        """About the width of a strip, or half the side of a square."""

    def distance(self, x: float, y: float) -> float:
        """To the outline; negative inside."""
        nearest, inside = math.inf, False
        for x0, y0, dx, dy, scale in self._edges:
            px, py = x - x0, y - y0
            along = (px * dx + py * dy) * scale
            along = 0.0 if along < 0.0 else 1.0 if along > 1.0 else along  # min and max are slow
            if (gap := math.hypot(px - along * dx, py - along * dy)) < nearest:
                nearest = gap
            if (py < 0) != (py < dy) and px < py * dx / dy:
                inside = not inside
        return -nearest if inside else nearest
