"""Turns changed pixels into probabilities, by whether new edges lie near them.

An object brings edges of its own. A cast shadow or a pool of light scales the road's pattern and
adds none, and where an object has left there are fewer than before.
"""

import cv2
import numpy as np

from hmm_tracker.foreground.parameters import Parameters
from hmm_tracker.foreground.pixels import BAND, CAST, CHANGED, Scene, f32
from hmm_tracker.jit import inlined, lean_kernel, subroutine
from hmm_tracker.records import Floats, Image


@inlined
def _new_step(was: f32, change: f32, was_beside: f32, change_beside: f32) -> f32:
    """The step between two pixels that is in the frame, and that no light scales or adds to."""
    now, beside = was + change, was_beside + change_beside
    in_ratio = f32(2) * abs(now * was_beside - beside * was) / (was + was_beside)
    return min(abs(now - beside), in_ratio, abs(change - change_beside))


@subroutine
def _any(row: Image) -> bool:
    found = np.uint8(0)
    for x in range(len(row)):
        found = np.uint8(found | row[x])
    return bool(found)


@lean_kernel
def _new_edges(
    scene: Scene, labels: Image, glare: Image, noise: float, p: Parameters, edges: Image
) -> None:
    """Each pixel's new steps over its brightness, in 256ths, less what noise accounts for.

    A wet road draws a lamp out into an upright streak. So in glare, steps across count less.
    """
    toe, random, streak = f32(p.toe), f32(p.noise_sigmas * noise), f32(p.streak / 255)
    for y in range(1, len(edges) - 1):
        if not (_any(labels[y - 1]) or _any(labels[y + 1])):
            continue
        was, change, stretch = (
            scene.level[y, 1:],
            scene.brighter[y, 1:],
            scene.stretch[y // BAND, 1:],
        )
        left, d_left = scene.level[y], scene.brighter[y]
        right, d_right = scene.level[y, 2:], scene.brighter[y, 2:]
        up, d_up = scene.level[y - 1, 1:], scene.brighter[y - 1, 1:]
        down, d_down = scene.level[y + 1, 1:], scene.brighter[y + 1, 1:]
        lit, steps, row = glare[y, 1:], scene.line, edges[y, 1:]
        for x in range(len(right)):
            steps[x] = _new_step(up[x] + toe, d_up[x], down[x] + toe, d_down[x])
        for x in range(len(right)):
            across = _new_step(left[x] + toe, d_left[x], right[x] + toe, d_right[x])
            inverse = f32(1) / (max(was[x] + change[x], f32(0)) + toe)
            across *= max(f32(1) - streak * f32(lit[x]) * max(change[x], f32(0)) * inverse, f32(0))
            step = (across + steps[x] - random * stretch[x]) * inverse
            row[x] = np.int32(min(max(f32(256) * step, f32(0)), f32(255)))


@lean_kernel
def _sharpest(edges: Image, labels: Image, rate: float, counts: Floats) -> float:
    """Add to a fading histogram of changed pixels' edges. Returns what a tenth of them exceed."""
    for y in range(0, len(edges), 4):
        for x in range(0, edges.shape[1], 4):
            if labels[y, x]:
                counts[edges[y, x]] += rate
    left, sharpest = 0.1 * counts.sum(), 1.0
    for step in range(255, -1, -1):
        sharpest, left = step / 256 if left > 0 else sharpest, left - counts[step]
        counts[step] = counts[step] * (1 - rate) if counts[step] > 1e-30 else 0.0
    return sharpest


@lean_kernel
def _weigh(
    scene: Scene, labels: Image, glare: Image, sharpness: float, p: Parameters, mask: Image
) -> None:
    """Replace the edges in `mask` by probabilities."""
    faint, clear = f32(256 * sharpness * p.edge_faint), f32(256 * sharpness * p.edge_clear)
    flat, shade, fall = f32(255 * p.p_blob), f32(255 * p.p_shadow), f32(p.p_blob - p.p_glare)
    rise = f32(1) / (clear - faint)
    for y in range(len(mask)):
        label, lit, change, row = labels[y], glare[y], scene.brighter[y], mask[y]
        for x in range(len(row)):
            light = f32(lit[x]) * f32(change[x] > 0)
            prior = flat - fall * light if label[x] == CHANGED else shade
            certainty = min(max((f32(row[x]) - faint) * rise, f32(0)), f32(1))
            certainty *= f32(label[x] != CAST)  # a hard shadow has a sharp outline
            row[x] = np.int32(prior + certainty * (f32(255) - prior)) * (label[x] != 0)


class Texture:
    """Grades one camera's changed pixels, and learns how sharp its objects look."""

    def __init__(self, parameters: Parameters) -> None:
        self._p, self._counts = parameters, np.zeros(256)

    def probabilities(
        self, dt: float, scene: Scene, labels: Image, glare: Image, noise: float
    ) -> Image:
        """The mask: each label's own probability, raised towards one near new edges."""
        p, mask = self._p, np.zeros(labels.shape, np.uint8)
        _new_edges(scene, labels, glare, noise, p, mask)
        cv2.blur(mask, (3, 3), mask)
        sharpness = _sharpest(mask, labels, dt / p.memory, self._counts) / p.edge_sharp
        _weigh(scene, labels, glare, min(max(sharpness, p.blurriest), 1.0), p, mask)
        return mask
