"""How well lengths fix a camera, and which further measurement would help most."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hmm_tracker.calibration.length_fit import Length, Marks, Segment
from hmm_tracker.records import Floats

LOOSE = 0.04
"""The standard deviation of ground distances, as a share of them, above which a fit is loose."""
_WIDEST = 120.0
"""Degrees across the picture; no wider lens keeps lines straight."""
_ODD = 2.5
"""Standard deviations by which a length disagrees with the rest."""


def fitted_lengths(marks: Marks) -> Floats:
    """What the camera makes of each length, in metres."""
    ends = np.array([length.pixels for length in marks.lengths])
    return np.asarray(abs(marks.offsets(marks.best[None], ends))[0])


def _spots(marks: Marks, ground: Floats | None) -> Floats:
    """Pixels spread over `ground` (N x 2), or else over the picture below the highest length."""
    camera = marks.camera(marks.best)
    if ground is not None:
        pixels = camera.project(ground)
        if len(seen := pixels[((pixels >= 0) & (pixels < marks.size)).all(1)]) > 3:
            return np.asarray(seen[:: len(seen) // 24 + 1])
    top = min(row for length in marks.lengths for _, row in length.pixels)
    columns = np.linspace(0.15, 0.85, 3) * marks.size[0]
    rows = np.linspace(top, 0.95 * marks.size[1], 4)
    pixels = np.stack(np.meshgrid(columns, rows), -1).reshape(-1, 2)
    return np.asarray(pixels[np.isfinite(camera.to_ground(pixels)).all(1)])


def _probes(marks: Marks, spots: Floats, step: tuple[float, float, float]) -> Floats:
    """A segment from each spot, in pixels. `step` is in tenths of its distance from the camera."""
    camera = marks.camera(marks.best)
    feet = np.c_[camera.to_ground(spots), np.zeros(len(spots))]
    reach = np.linalg.norm(feet - camera.position, axis=1, keepdims=True) / 10
    return np.stack([spots, camera.project(feet + reach * step)], 1)


def looseness(marks: Marks, ground: Floats | None = None, more: Marks | None = None) -> float:
    """The standard deviation of distances on `ground`, as a share of them; or with `more` marks."""
    spots = _spots(marks, ground)
    probes = np.concatenate([_probes(marks, spots, step) for step in ((1, 0, 0), (0, 1, 0))])
    with np.errstate(all="ignore"):
        logs = np.log(abs(marks.offsets(marks.best + 1e-5 * np.r_[[[0] * 4], np.eye(4)], probes)))
    slopes = np.nan_to_num(logs[1:] - logs[0]) / 1e-5
    variance = (slopes * ((more or marks.settled).covariance(marks.best) @ slopes)).sum(0).mean()
    # Marks that disagree are worse than they were taken to be.
    misfits = marks.settled.residuals(marks.best[None])[0]
    return float(np.sqrt(variance * max((misfits**2).sum() / (len(misfits) - 4), 1)))


def _candidates(marks: Marks, ground: Floats | None) -> Iterator[tuple[str, Marks]]:
    """Measurements that could be added, each as the fitted camera would see it."""
    spots = _spots(marks, ground)
    kinds = {
        "a length across the view, such as a lane's width,": (1, 0, 0),
        "a length away from the camera, such as the period of dashes,": (0, 2, 0),
        "an upright line, such as a pole or a building's edge,": (0, 0, 1),
    }
    for words, step in kinds.items():
        for probe in _probes(marks, spots, step):
            if not np.isfinite(probe).all():
                continue
            segment: Segment = (probe[0, 0], probe[0, 1]), (probe[1, 0], probe[1, 1])
            said = f"{words} near pixel [{probe[0, 0]:.0f}, {probe[0, 1]:.0f}]"
            if step[2]:
                yield said, replace(marks.settled, uprights=(*marks.uprights, segment))
            else:
                metres = float(abs(marks.offsets(marks.best[None], probe[None]))[0, 0])
                yield (
                    said,
                    replace(marks.settled, lengths=(*marks.lengths, Length(segment, metres))),
                )


def length_advice(marks: Marks, ground: Floats | None = None) -> Iterator[str]:
    """Lengths are counted from 1. `ground` holds points of the area, if there is one."""
    count, jacobian = len(marks.lengths), marks.jacobian(marks.fitted)
    # A fit bends towards a wrong mark; dividing by what is left of its freedom undoes that.
    freedom = 1 - (jacobian @ marks.covariance(marks.fitted) * jacobian).sum(1)
    odd = (abs(marks.residuals(marks.fitted[None])[0]) / np.sqrt(freedom.clip(0.02)))[:-4]
    if odd[index := int(odd.argmax())] > _ODD and index < count:
        yield (
            f"the lengths disagree, most likely because of length {index + 1}, given as "
            f"{marks.lengths[index].metres:g} m; correct or remove it, or give `intrinsics` if the "
            "lens bends straight lines"
        )
    elif odd.max() > _ODD:
        column, row = [*itertools.chain(*marks.parallels), *marks.uprights][index - count][0]
        yield (
            f"the line from pixel [{column:.0f}, {row:.0f}] disagrees with the other marks; check "
            "that it is parallel or upright, or remove it"
        )
    degrees = 2 * np.degrees(np.arctan(0.5 / np.exp(marks.best[0])))
    if marks.lens is None and degrees > _WIDEST:
        yield (
            f"the lengths fit only a lens {degrees:.0f} degrees wide, so heights are wrong; "
            "check each one, and mark two upright lines"
        )
    if (spread := looseness(marks, ground)) > LOOSE:
        trials = (
            (looseness(marks, ground, more), said) for said, more in _candidates(marks, ground)
        )
        best = min(trials, default=(0, "a further length"))[1]
        yield f"the fit is loose: distances may be {2 * spread:.0%} off; {best} would help most"
