"""A site's routes, and their file."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hmm_tracker.errors import InputError
from hmm_tracker.events.routes.chain import Chain
from hmm_tracker.events.routes.features import features
from hmm_tracker.events.routes.route import MAX_STATES, Route
from hmm_tracker.records import Floats
from hmm_tracker.text import read_text

FORMAT, VERSION = "hmm_tracker routes", 1
MAX_ROUTES = 200
MAX_BYTES = 50_000_000


class Verdict(NamedTuple):
    route: str
    """The route that fits best, however badly."""
    score: float
    """Its log likelihood per step, above that below which a path is anomalous."""

    @property
    def anomalous(self) -> bool:
        return self.score < 0


@dataclass(frozen=True)
class RouteModel:
    """`step` is the distance between observations, in the unit of the tracks."""

    routes: dict[str, Route]
    step: float
    threshold: float

    def classify(self, ground: Floats) -> Verdict:
        """Judge a path of one or more points, N x 2."""
        observed = features(ground, self.step)
        best, name = max((route.fit(observed), name) for name, route in self.routes.items())
        return Verdict(name, best - self.threshold)

    def save(self, path: Path) -> None:
        routes = {
            name: route.chain._asdict() | {"means": route.means, "spreads": route.spreads}
            for name, route in self.routes.items()
        }
        head = {"format": FORMAT, "version": VERSION, "step": self.step}
        document = head | {"threshold": self.threshold, "routes": routes}
        path.write_text(json.dumps(document, default=np.ndarray.tolist) + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: Path) -> "RouteModel":
        text = read_text(path, MAX_BYTES)
        try:
            document = json.loads(text)
            _require(document["format"] == FORMAT)
            if document["version"] != VERSION:
                raise InputError(
                    f"{path}: this release reads route models of version {VERSION}; "
                    "upgrade, or learn the routes again"
                )
            routes = {name: _route(parts) for name, parts in document["routes"].items()}
            model = cls(routes, float(document["step"]), float(document["threshold"]))
            _require(0 < len(routes) <= MAX_ROUTES)
            _require(1e-9 <= model.step < 1e12 and abs(model.threshold) < 1e12)
        except json.JSONDecodeError as error:
            raise InputError(
                f"{path}: line {error.lineno}: not a route model, or damaged ({error.msg}); "
                "correct it, or make one with `hmm-tracker routes learn`"
            ) from None
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
            raise InputError(
                f"{path}: not a route model, or damaged; make one with `hmm-tracker routes learn`"
            ) from None
        return model


def _require(condition: Any) -> None:
    if not condition:
        raise ValueError


def _route(parts: dict[str, Any]) -> Route:
    keys = (*Chain._fields, "means", "spreads")
    start, moves, end, means, spreads = arrays = [np.array(parts[key], float) for key in keys]
    n = len(start)
    _require(0 < n <= MAX_STATES and all((np.abs(array) < 1e30).all() for array in arrays))
    _require([array.shape for array in arrays] == [(n,), (n, n), (n,), (n, 4), (n, 4)])
    _require(min(start.min(), end.min()) > 0 and moves.min() >= 0 and spreads.min() > 1e-9)
    _require(np.allclose([start.sum(), end.sum(), *moves.sum(1)], 1, atol=1e-3))
    return Route(Chain(start, moves, end), means, spreads)
