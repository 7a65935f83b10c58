"""The colours' term. An object has a colour for each band of its silhouette, and a view scores

    sum over samples of gain max(0, best fit to a band that holds it - chance_fit)

    fit = (1 + e^2 / 4) ^ -2

with e the sample's distance from that band's colour, in standard deviations. One object is enough
to explain a sample, so one that is hidden neither gains nor loses.

Vehicles learn no colours. A band of one has too many, so that two objects would fit it better.
"""

import math

from hmm_tracker.jit import inlined, lean_kernel, subroutine
from hmm_tracker.tracking.hmm.model.flow import fit
from hmm_tracker.tracking.hmm.model.masks import corners_of, sums
from hmm_tracker.tracking.hmm.model.records import (
    BANDS,
    BOTTOM,
    LEFT,
    MAX_SAMPLES,
    RIGHT,
    UNIT,
    Array,
    Hmm,
    Path,
    Sample,
    Silhouette,
    Table,
    View,
)
from hmm_tracker.tracking.hmm.model.silhouettes import holds, meet

_TOE = 12
"""Grey levels added before a log is taken, as dark colours are mostly noise."""


@lean_kernel
def take_samples(hmm: Hmm, c: int, cells: Array, colours: Array, worth: float) -> None:
    """Give the newest view a sample for each of the `cells` that is mostly foreground.

    They are rectangles, from left to right. `worth` is the nats for a full silhouette.
    """
    at, camera, p = hmm.settings[0].newest % hmm.settings[0].ring, hmm.cameras[c], hmm.parameters[0]
    view = hmm.views[at, c]
    for cell in cells:
        left, top, right, bottom = corners_of(cell)
        x, y = (left + right) // 2, (top + bottom) // 2
        seen = colours[y * colours.shape[0] // camera.rows, x * colours.shape[1] // camera.columns]
        if not (seen[0] or seen[1] or seen[2]) or view.sample_count == MAX_SAMPLES:
            continue
        full, bare = sums(hmm.integrals, view.start, camera.columns + 1, left, top, right, bottom)
        if full > bare:
            sample, view.sample_count = hmm.samples[at, c, view.sample_count], view.sample_count + 1
            sample.x, sample.y, sample.share = x, y, full / UNIT
            sample.gain = p.colour * worth * sample.share
            blue, green = math.log(seen[0] + _TOE), math.log(seen[1] + _TOE)
            red = math.log(seen[2] + _TOE)
            sample.colour[0] = (blue + green + red) / (3 * p.brightness_error) - view.tint[0]
            sample.colour[1] = (red - blue) / (2 * p.hue_error) - view.tint[1]
            sample.colour[2] = (green - (red + blue) / 2) / p.hue_error - view.tint[2]


@inlined
def _band_of(ours: Silhouette, sample: Sample) -> int:
    """Or -1."""
    for band in range(BANDS):
        if sample.y < ours.bands[band, BOTTOM]:
            return band if holds(ours.bands[band], sample.x, sample.y) else -1
    return -1


@inlined
def _fit_to(path: Path, ours: Silhouette, sample: Sample) -> float:
    band, square = _band_of(ours, sample), 0.0
    if band < 0 or not path.looks[band, 3]:
        return 0.0
    for i in range(3):
        square += (sample.colour[i] - path.looks[band, i]) ** 2
    return fit(square)


@inlined
def _first_from(hmm: Hmm, at: int, c: int, x: int) -> int:
    low, high = 0, hmm.views[at, c].sample_count
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if hmm.samples[at, c, middle].x < x else (low, middle)
    return low


@subroutine
def _list_near(hmm: Hmm, frame: int, c: int, path: int, others: Array) -> int:
    """Put in the scratch those of the `others` whose halos meet the path's."""
    at, count, near = frame % hmm.settings[0].ring, 0, hmm.scratch[0].listed
    for other in others:
        there = other != path and hmm.paths[other].first <= frame <= hmm.paths[other].last
        touches = there and meet(
            hmm.silhouettes[other, at, c].halo, hmm.silhouettes[path, at, c].halo
        )
        if touches and count < len(near):
            near[count], count = other, count + 1
    return count


@subroutine
def colour_gain(hmm: Hmm, frame: int, c: int, path: int, others: Array) -> float:
    """How much a view's score rises when `path` joins the `others`."""
    at, gain, known = frame % hmm.settings[0].ring, 0.0, 0.0
    for band in range(BANDS):
        known += hmm.paths[path].looks[band, 3]
    if not known:
        return 0.0
    ours, count = hmm.silhouettes[path, at, c], _list_near(hmm, frame, c, path, others)
    for s in range(_first_from(hmm, at, c, ours.halo[LEFT]), hmm.views[at, c].sample_count):
        sample, claim = hmm.samples[at, c, s], hmm.parameters[0].chance_fit
        if sample.x >= ours.halo[RIGHT]:
            break
        own = _fit_to(hmm.paths[path], ours, sample)
        for other in hmm.scratch[0].listed[: count if own > claim else 0]:
            claim = max(claim, _fit_to(hmm.paths[other], hmm.silhouettes[other, at, c], sample))
        gain += sample.gain * max(own - claim, 0.0)
    return gain


@inlined
def _own_band(hmm: Hmm, at: int, c: int, path: int, near: int, sample: Sample) -> int:
    """Or -1, also if one of the `near` paths in the scratch holds the sample too."""
    band = _band_of(hmm.silhouettes[path, at, c], sample)
    for other in hmm.scratch[0].listed[:near]:
        if band >= 0 and _band_of(hmm.silhouettes[other, at, c], sample) >= 0:
            band = -1
    return band


@lean_kernel
def brightness_spread(hmm: Hmm, path: int, others: Array) -> float:
    """The standard deviation within a view of the samples that a path alone covers, or NaN."""
    squares = freedom = 0.0
    for frame in range(hmm.paths[path].first, hmm.paths[path].last + 1):
        for c in range(len(hmm.cameras)):
            at, near = frame % hmm.settings[0].ring, _list_near(hmm, frame, c, path, others)
            count = total = 0.0
            for s in range(hmm.views[at, c].sample_count):
                if _own_band(hmm, at, c, path, near, hmm.samples[at, c, s]) >= 0:
                    value = hmm.samples[at, c, s].colour[0]
                    count, total, squares = count + 1, total + value, squares + value * value
            if count:
                squares, freedom = squares - total * total / count, freedom + count - 1
    return math.sqrt(max(squares, 0.0) / freedom) if freedom else math.nan


@subroutine
def _absorb(hmm: Hmm, frame: int, c: int, path: int, others: Array, errors: Array) -> None:
    """Add to a path's colours the samples that it alone covers, and their errors to `errors`."""
    if hmm.classes[hmm.paths[path].kind].wheeled:
        return
    at, looks, p = frame % hmm.settings[0].ring, hmm.paths[path].looks, hmm.parameters[0]
    ours, count = hmm.silhouettes[path, at, c], _list_near(hmm, frame, c, path, others)
    for s in range(_first_from(hmm, at, c, ours.halo[LEFT]), hmm.views[at, c].sample_count):
        sample = hmm.samples[at, c, s]
        if sample.x >= ours.halo[RIGHT]:
            break
        band = _own_band(hmm, at, c, path, count, sample)
        if band >= 0:
            weight, known = sample.share * hmm.frames[at].dt, looks[band, 3]
            looks[band, 3] = min(known + weight, p.memory / BANDS)
            for i in range(3):
                error = sample.colour[i] - looks[band, i]
                looks[band, i] += error * weight / (known + weight)
                errors[i] += error * weight * known / (known + weight + 1 / BANDS)
            errors[3] += weight


@lean_kernel
def fit_looks(hmm: Hmm, path: int, others: Array) -> None:
    """Give a drawn path with no committed past the mean colours of its open frames."""
    ours = hmm.paths[path]
    for band in range(BANDS):
        for i in range(4):
            ours.looks[band, i] = 0.0
    for frame in range(ours.last, ours.first - 1, -2):
        for c in range(len(hmm.cameras)):
            _absorb(hmm, frame, c, path, others, hmm.scratch[0].vectors[0])


@lean_kernel
def learn_looks(hmm: Hmm, paths: Array, learnt: Table[View]) -> None:
    """From the frame that is being committed: the objects' colours, and each camera's tint.

    The tint is what that camera adds to every colour. So colours carry over between cameras.
    """
    frame, errors = hmm.settings[0].oldest, hmm.scratch[0].vectors[0]
    dt = hmm.frames[frame % hmm.settings[0].ring].dt
    for c in range(len(hmm.cameras)):
        for i in range(4):
            errors[i] = 0.0
        for path in paths:
            if hmm.paths[path].first <= frame <= hmm.paths[path].last:
                _absorb(hmm, frame, c, path, paths, errors)
        for i in range(3 * (len(hmm.cameras) > 1)):
            learnt[c].tint[i] += dt / hmm.parameters[0].memory * errors[i] / (errors[3] + dt)
