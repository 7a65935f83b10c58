"""Turns a camera's mask into the integral image of its weighted log ratios."""

import numpy as np

from hmm_tracker.jit import lean_kernel, subroutine
from hmm_tracker.tracking.hmm.kernels.layout import NAT, NONE, Scene, Search, Table
from hmm_tracker.tracking.hmm.kernels.lifecycle import MORE_VIEWS, views_of

LEAST_SEEN = 0.35  # an object that is partly in view is weighted by that part, or this much
FRINGE = 0.3  # how far around a silhouette its weight reaches, as a share of its size


@subroutine
def _object_worth(scene: Scene, pose: int) -> float:
    share = max(views_of(scene, pose), 1.0) ** (MORE_VIEWS - 1)
    return float(share * scene.kinds[scene.poses[pose].kind].worth)


@lean_kernel
def weigh(scene: Scene, search: Search, c: int, usual: Table, weights: Table) -> None:
    """Start from the `usual` pixel weights, and lower them around large silhouettes.

    An object is then worth the same near and far, and what its box leaves unexplained (a shadow,
    a mirror) is too light to pay for a small object behind it.
    """
    rows, columns = usual.shape
    for y in range(rows):
        source, row = usual[y], weights[y]
        for x in range(columns):
            row[x] = source[x]
    for m in range(scene.run[0].members):
        pose = search.members[m].pose
        if pose == NONE or scene.shapes[pose, c].bands == 0:
            continue
        box, area = scene.rects[pose, c, 0], scene.shapes[pose, c].area
        area *= max(scene.shapes[pose, c].seen, LEAST_SEEN)
        weight = np.float32(_object_worth(scene, pose) / area)
        rim = int(FRINGE * np.sqrt(area)) + 1
        for y in range(max(box.top - rim, 0), min(box.bottom + rim, rows)):
            row = weights[y, max(box.left - rim, 0) : min(box.right + rim, columns)]
            for x in range(len(row)):
                row[x] = min(row[x], weight)


@lean_kernel
def integrate(mask: Table, ratios: Table, weights: Table, scale: float, integral: Table) -> None:
    """`integral` has one more row and column than `mask`; `ratios` maps mask values to r(x)."""
    factor, empty = np.float32(scale * NAT), ratios[0]
    for y in range(mask.shape[0]):
        levels, weight, above, row = mask[y], weights[y], integral[y, 1:], integral[y + 1, 1:]
        for x in range(len(row)):  # most pixels are empty, and this vectorises
            row[x] = np.int32(empty * weight[x] * factor)
        running = 0
        for x in range(len(row)):
            term = np.int32(ratios[levels[x]] * weight[x] * factor) if levels[x] else row[x]
            running += int(term)
            row[x] = running + above[x]
