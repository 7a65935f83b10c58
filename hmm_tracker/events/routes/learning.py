"""Learns routes from paths, with labels or by grouping the paths first."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from hmm_tracker.errors import InputError
from hmm_tracker.events.routes.features import distances, features, resampled, thinned
from hmm_tracker.events.routes.model import MAX_ROUTES, RouteModel
from hmm_tracker.events.routes.route import train
from hmm_tracker.records import Floats

MAX_PER_ROUTE, MAX_GROUPED = 150, 1500
"""Of more paths than these, a random sample is used."""
_STEPS = 32
"""Observations on a path of median length."""
_SHARED_TRACKS = 100.0
"""How many tracks the spreads of all routes are worth to each one. Without this, a route that
happened to get scattered examples takes its neighbour lane's traffic."""
_LINK = 0.12
"""Groups closer than this share of the median length are one route."""
_MIN_GROUP = 3


def sampled(paths: Iterable[tuple[str, Floats]], limit: int) -> dict[str, list[Floats]]:
    """At most `limit` paths for each label, drawn evenly and repeatably from a stream."""
    rng = np.random.default_rng(0)
    kept: dict[str, list[Floats]] = {}
    seen: dict[str, int] = {}
    for label, path in paths:
        seen[label] = seen.get(label, 0) + 1
        if len(kept.setdefault(label, [])) < limit:
            kept[label].append(path)
        elif (slot := int(rng.integers(seen[label]))) < limit:
            kept[label][slot] = path
    return kept


def _typical_length(paths: Iterable[Floats]) -> float:
    extents = [(path, float(np.hypot(*np.ptp(path, axis=0)))) for path in paths]
    lengths = [distances(thinned(path, size / 16))[-1] for path, size in extents if size > 1e-6]
    if not lengths:
        raise InputError("no track moves; give tracks of two or more different points")
    return float(np.median(lengths))


def learn(examples: Mapping[str, Sequence[Floats]]) -> RouteModel:
    """Train one HMM for each route's paths, and set the threshold for anomalies from them."""
    if len(examples) > MAX_ROUTES:
        raise InputError(f"{len(examples)} routes; the limit is {MAX_ROUTES}; check the labels")
    step = _typical_length(path for paths in examples.values() for path in paths) / _STEPS
    sequences = {name: [features(p, step) for p in paths] for name, paths in examples.items()}
    routes = {name: train(own) for name, own in sequences.items()}
    shared = np.median(np.concatenate([route.spreads for route in routes.values()]), axis=0)
    for name, route in routes.items():
        share = _SHARED_TRACKS / (len(sequences[name]) + _SHARED_TRACKS)
        routes[name] = route._replace(spreads=route.spreads ** (1 - share) * shared**share)
    fits = [routes[name].fit(sequence) for name, own in sequences.items() for sequence in own]
    middle, low = np.quantile(fits, [0.5, 0.05])
    return RouteModel(routes, step, float(middle - max(2 * (middle - low), 2.0)))


def group(paths: Sequence[Floats], count: int | None = None) -> dict[str, list[Floats]]:
    """Find routes by average linkage, and number them from the busiest. Strays are left out.

    Merging ends at the last stage with `count` routes, or else when all groups are far apart.
    """
    length = _typical_length(paths)
    shapes = np.array([resampled(thinned(path, length / _STEPS), 16) @ (1, 1j) for path in paths])
    apart = np.array([np.abs(shapes - shape).mean(1) for shape in shapes])
    np.fill_diagonal(apart, np.inf)
    members = {i: [i] for i in range(len(paths))}
    least = max(_MIN_GROUP, len(paths) // 200)
    found: list[list[int]] = []
    while True:
        large = [each for each in members.values() if len(each) >= least]
        if count is None or len(large) >= count:
            found = large
        a, b = divmod(int(apart.argmin()), len(paths))
        if len(members) == 1 or (count is None and apart[a, b] > _LINK * length):
            break
        share = len(members[a]) / (len(members[a]) + len(members[b]))
        apart[a] = apart[:, a] = share * apart[a] + (1 - share) * apart[b]
        apart[b] = apart[:, b] = np.inf
        members[a] = members[a] + members.pop(b)
    if not found:
        raise InputError(
            f"too few tracks are alike: a route needs {least}; give more tracks, or --labels"
        )
    found.sort(key=len, reverse=True)
    labelled = ((str(n), paths[i]) for n, each in enumerate(found, 1) for i in each)
    return sampled(labelled, MAX_PER_ROUTE)
