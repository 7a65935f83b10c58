"""What is estimated from the stream: each class's shape, and a detector's hit rate, by camera.

Both change only the frames that are still to come, so an open frame's score stays what it was.
"""

import math

from hmm_tracker.jit import lean_kernel, subroutine
from hmm_tracker.tracking.hmm.model.boxes import fit, size_bin
from hmm_tracker.tracking.hmm.model.masks import corners_of, sums
from hmm_tracker.tracking.hmm.model.records import BANDS, Array, Scene, Silhouette, Table, View
from hmm_tracker.tracking.hmm.model.silhouettes import meet


@subroutine
def _learn_shape(
    scene: Scene, at: int, c: int, ours: Silhouette, profile: Array, solidity: Array
) -> None:
    """Widen each band if more than half of what lies across its ends is foreground."""
    start, columns = scene.views[at, c].start, scene.cameras[c].columns
    rate = scene.frames[at].dt / scene.parameters[0].memory
    for band in range(BANDS):
        left, top, right, bottom = corners_of(ours.bands[band])
        rim, full, bare = (right - left) // 4 + 1, 0, 0.0
        for end in (left, right):
            a, b = max(end - rim, 0), min(end + rim, columns)
            fore, back = sums(scene.integrals, start, columns + 1, a, top, b, bottom)
            full, bare = full + fore, bare + solidity[band] * back
        profile[band] = min(max(profile[band] + rate * (full - bare) / (full + bare + 1), 0.3), 1.3)


@subroutine
def _learn_hit_rate(scene: Scene, at: int, c: int, ours: Silhouette, costs: Array) -> None:
    """The cost of no box is minus the log of the share of looks that find none."""
    best, size = 0.0, size_bin(ours.box)
    for b in range(scene.views[at, c].box_count):
        best = max(best, fit(scene.boxes[at, c, b], ours.box))
    missed = math.exp(-costs[size])
    missed += 0.02 * (max(1 - 2 * best, 0.05) - missed)
    costs[size] = -math.log(missed)


@lean_kernel
def learn(scene: Scene, frame: int, paths: Array, learnt: Table[View]) -> None:
    """Update `learnt` from the objects that stand alone, and wholly in view, in a frame."""
    at = frame % scene.settings[0].ring
    for c in range(len(scene.cameras)):
        view = scene.views[at, c]
        for path in paths:
            ours = scene.silhouettes[path, at, c]
            lone = scene.paths[path].first <= frame <= scene.paths[path].last and ours.seen > 0.99
            for other in paths:
                if lone and other != path and scene.paths[other].first <= frame:
                    theirs = scene.silhouettes[other, at, c].halo
                    lone = frame > scene.paths[other].last or not meet(ours.halo, theirs)
            if lone and view.body_gain * ours.body > -ours.own:
                _learn_shape(
                    scene,
                    at,
                    c,
                    ours,
                    learnt[c].profile[scene.paths[path].kind],
                    scene.classes[scene.paths[path].kind].solidity,
                )
            if lone and view.looked:
                _learn_hit_rate(scene, at, c, ours, learnt[c].unboxed_cost)
