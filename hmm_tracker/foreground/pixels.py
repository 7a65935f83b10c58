"""The adaptive model's per-pixel kernels. Pictures are planar: 3 x rows x columns.

Inner loops run along rows in float32 and without branches, so that they vectorise. LLVM does
not vectorise them inside a loop that runs up the picture, so there a subroutine takes each row.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmm_tracker.jit import inlined, lean_kernel, subroutine
from hmm_tracker.records import Image

f32 = np.float32
Plane = NDArray[np.float32]

CHANGED, SHADED = 255, 100
NOISE_SIGMAS = 3.0
CHROMA_WEIGHT = 2.0
SHADOW_DARKEST = 0.55
LIGHT_FOLLOW = 0.3
LIGHT_DIMMEST = 0.12  # or the shade under a dark car would lead smoothly into the car
LIGHT_STEP = 0.45


class Scene(NamedTuple):
    """What is known of the empty scene, and the working planes of one frame."""

    background: Plane
    noise: Plane
    """Mean square distance of an empty pixel from the background."""
    brighter: Plane
    """The frame's brightness less the background's."""
    colour: Plane
    """Weighted square of the change that brightness does not account for."""
    level: Plane
    """The background's brightness."""
    limit: Plane
    """Square of the distance at which a pixel counts as changed."""
    line: Plane
    """Scratch for one row."""


def new_scene(background: Image) -> Scene:
    noise, brighter, colour, level, limit = np.zeros((5, *background.shape[1:]), f32)
    return Scene(background.astype(f32), noise, brighter, colour, level, limit, noise[0].copy())


@lean_kernel
def sample_gains(frame: Image, background: Plane, held: Image, step: int, out: Plane) -> int:
    """Per-channel ratios of frame to background on a lattice of empty pixels; returns how many."""
    count = 0
    for y in range(step // 2, frame.shape[1], step):
        for x in range(step // 2, frame.shape[2], step):
            if held[y, x] == 0 and 12 < background[1, y, x] < 245 and count < out.shape[1]:
                for c in range(3):
                    out[c, count] = (frame[c, y, x] + 1) / (background[c, y, x] + 1)
                count += 1
    return count


@lean_kernel
def find_shift(
    frame: Image, background: Plane, corners: NDArray[np.int64], gain: float
) -> tuple[float, float]:
    """How far the picture has moved, in pixels: robust Lucas-Kanade at `corners` (N x 2)."""
    dx = dy = 0.0
    green, known = frame[1], background[1]
    for _ in range(6):
        xx = yy = 1e3
        xy = xe = ye = 0.0
        for i in range(len(corners)):
            y, x = corners[i, 0], corners[i, 1]
            gx = (known[y, x + 1] - known[y, x - 1]) / 2
            gy = (known[y + 1, x] - known[y - 1, x]) / 2
            u, v = int(x + dx), int(y + dy)
            a, b = x + dx - u, y + dy - v
            top = green[v, u] * (1 - a) + green[v, u + 1] * a
            bottom = green[v + 1, u] * (1 - a) + green[v + 1, u + 1] * a
            error = (top * (1 - b) + bottom * b) / gain - known[y, x]
            weight = 1 / (1 + error * error / (25 + 0.5 * (gx * gx + gy * gy)))
            weight *= 400 / (400 + gx * gx + gy * gy)
            xx, xy, yy = xx + weight * gx * gx, xy + weight * gx * gy, yy + weight * gy * gy
            xe, ye = xe + weight * gx * error, ye + weight * gy * error
        determinant = xx * yy - xy * xy
        step_x, step_y = (xy * ye - yy * xe) / determinant, (xy * xe - xx * ye) / determinant
        dx, dy = min(max(dx + step_x, -3.0), 3.0), min(max(dy + step_y, -3.0), 3.0)
        if abs(step_x) + abs(step_y) < 0.05:
            break
    return dx, dy


@lean_kernel
def compare(frame: Image, scene: Scene, gain: Plane, threshold: float) -> None:
    """Split each pixel's change into brightness and colour, and set its limit."""
    blue, green, red = gain[0], gain[1], gain[2]
    third, top, floor = f32(1 / 3), f32(255), f32(threshold)
    for y in range(frame.shape[1]):
        f0, f1, f2 = frame[0, y], frame[1, y], frame[2, y]
        b0, b1, b2 = scene.background[0, y], scene.background[1, y], scene.background[2, y]
        brighter, colour, level = scene.brighter[y], scene.colour[y], scene.level[y]
        for x in range(len(f0)):
            b, g, r = min(b0[x] * blue, top), min(b1[x] * green, top), min(b2[x] * red, top)
            was, now = (b + g + r) * third, (f32(f0[x]) + f32(f1[x]) + f32(f2[x])) * third
            ratio = min((now + f32(8)) / (was + f32(8)), f32(1.5))
            eb, eg, er = f32(f0[x]) - ratio * b, f32(f1[x]) - ratio * g, f32(f2[x]) - ratio * r
            mean = (eb + eg + er) * third
            colour[x] = f32(CHROMA_WEIGHT) * ((eb * eb + eg * eg + er * er) * third - mean * mean)
            brighter[x], level[x] = now - was, was
        limit, noise = scene.limit[y], scene.noise[y]
        for x in range(len(f0)):
            least = floor * (f32(0.6) + level[x] * f32(1 / 320))
            limit[x] = least * least + f32(NOISE_SIGMAS**2) * noise[x]


@inlined
def _follow_light(
    light: f32, brighter: f32, colour: f32, level: f32, limit: f32
) -> tuple[f32, np.bool_]:
    """Carry a column's lighting into a pixel. Returns it, and whether it explains the pixel."""
    scale = level + f32(120)  # glare adds light, and a cloud multiplies it
    expected = min(light * scale, f32(255) - level)
    off = brighter - expected
    slack = f32(LIGHT_STEP**2) * limit + f32(0.12) * expected * expected
    smooth = (off * off < slack) & (colour < limit + slack)
    followed = max(light + f32(LIGHT_FOLLOW) * off / scale, f32(-LIGHT_DIMMEST))
    kept = light if brighter * brighter >= limit else f32(0)
    change = followed - kept if smooth else f32(0)
    return kept + change + f32(1e-12), smooth  # denormals are slow


@subroutine
def _clear_lit(scene: Scene, y: int, row: Image) -> None:
    brighter, colour, level = scene.brighter[y], scene.colour[y], scene.level[y]
    limit, light = scene.limit[y], scene.line
    for x in range(len(row)):
        light[x], lit = _follow_light(light[x], brighter[x], colour[x], level[x], limit[x])
        row[x] *= np.uint8(not lit)


@lean_kernel
def classify(scene: Scene, labels: Image) -> None:
    """Label pixels as CHANGED, SHADED or 0.

    Light changes smoothly across the picture, and an object begins with a step. So a change
    that can be reached from above or below without a step is lighting.
    """
    (rows, columns), light = labels.shape, scene.line
    for x in range(columns):
        light[x] = 0
    for y in range(rows):
        brighter, colour, level = scene.brighter[y], scene.colour[y], scene.level[y]
        limit, row = scene.limit[y], labels[y]
        for x in range(columns):
            b, c, was, most = brighter[x], colour[x], level[x], limit[x]
            light[x], lit = _follow_light(light[x], b, c, was, most)
            shaded = (b < 0) & (b > f32(SHADOW_DARKEST - 1) * was) & (c < f32(0.25) * most)
            label = f32(SHADED) if shaded else f32(CHANGED)
            row[x] = label if (b * b + c > most) & (not lit) else f32(0)
    for x in range(columns):
        light[x] = 0
    for y in range(rows - 1, -1, -1):
        _clear_lit(scene, y, labels[y])


@lean_kernel
def learn(frame: Image, scene: Scene, held: Image, gain: Plane, rate: float) -> None:
    """Apply the gain everywhere, and follow the frame where `held` is zero."""
    rates = scene.line
    for y in range(frame.shape[1]):
        keep, brighter, colour = held[y], scene.brighter[y], scene.colour[y]
        noise, limit = scene.noise[y], scene.limit[y]
        for x in range(len(keep)):
            rates[x] = f32(0) if keep[x] else f32(rate)
        for x in range(len(keep)):
            square = min(brighter[x] * brighter[x] + colour[x] + f32(1e-6), limit[x])
            noise[x] += rates[x] * (square - noise[x])
        for c in range(3):
            seen, known, factor = frame[c, y], scene.background[c, y], gain[c]
            for x in range(len(keep)):
                scaled = min(known[x] * factor, f32(400))
                known[x] = scaled + rates[x] * (f32(seen[x]) - min(scaled, f32(255)))
