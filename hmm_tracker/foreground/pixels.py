"""The adaptive model's per-pixel kernels. Pictures are planar: 3 x rows x columns.

Inner loops run along rows in float32 and without branches, so that they vectorise. LLVM does
not vectorise them inside a loop that runs up the picture, so there a subroutine takes each row.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmm_tracker.foreground.parameters import Parameters
from hmm_tracker.jit import inlined, lean_kernel, subroutine
from hmm_tracker.records import Image

f32 = np.float32
Plane = NDArray[np.float32]

CHANGED, SHADED, CAST = 255, 100, 1
"""Labels: any change; one that may be a soft shadow; and a hard shadow beside an object."""
BAND = 3
"""Rows of the picture that share one of `veil`, `stretch` and `light`, which vary slowly."""


class Scene(NamedTuple):
    """The empty scene, in grey levels, and one frame's working planes, in levels."""

    background: Plane
    flicker: Plane
    """Mean square distance of an empty pixel from the background."""
    veil: Plane
    stretch: Plane
    """Levels in a grey level."""
    light: Plane
    """The share by which the empty scene is now brighter than the background."""
    brighter: Plane
    """The frame's brightness less the empty scene's."""
    colour: Plane
    """Weighted square of the change that brightness does not account for."""
    level: Plane
    """The empty scene's brightness above the veil."""
    limit: Plane
    """Square of the distance at which a pixel counts as changed."""
    line: Plane
    """Scratch for one row."""


def new_scene(background: Image) -> Scene:
    rows, columns = background.shape[1:]
    flicker, *working = np.zeros((5, rows, columns), f32)
    smooth = np.zeros((3, rows // BAND + 1, columns), f32)
    return Scene._make([background.astype(f32), flicker, *smooth, *working, flicker[0].copy()])


@lean_kernel
def find_shift(
    frame: Image, background: Plane, corners: NDArray[np.int64], gain: float, level: float
) -> tuple[float, float]:
    """How far the picture has moved, in pixels: robust Lucas-Kanade at `corners` (N x 2)."""
    dx = dy = 0.0
    green, known = frame[1], background[1]
    for _ in range(6):
        xx = yy = 1e3
        xy = xe = ye = 0.0
        for i in range(len(corners)):
            y, x = corners[i, 0], corners[i, 1]
            gx = (known[y, x + 1] - known[y, x - 1]) / (2 * level)
            gy = (known[y + 1, x] - known[y - 1, x]) / (2 * level)
            u, v = int(x + dx), int(y + dy)
            a, b = x + dx - u, y + dy - v
            top = green[v, u] * (1 - a) + green[v, u + 1] * a
            bottom = green[v + 1, u] * (1 - a) + green[v + 1, u + 1] * a
            error = ((top * (1 - b) + bottom * b) / gain - known[y, x]) / level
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


@inlined
def _luma(blue: f32, green: f32, red: f32) -> f32:
    """Video keeps this at full resolution, and colour at half."""
    return f32(0.114) * blue + f32(0.587) * green + f32(0.299) * red


@lean_kernel
def compare(
    frame: Image, scene: Scene, gain: Plane, threshold: float, noise: float, p: Parameters
) -> None:
    """Split each pixel's change into brightness and colour, and set its limit."""
    blue, green, red = gain[0], gain[1], gain[2]
    third, top, chroma = f32(1 / 3), f32(255), f32(p.chroma)
    floor, slope = f32(threshold * (1 - p.weber)), f32(threshold * p.weber / 128)
    common, sigmas = f32(noise**2), f32(p.flicker_sigmas**2)
    least, doubt = f32((p.noise_sigmas * noise) ** 2), f32(p.light_doubt)
    for y in range(frame.shape[1]):
        f0, f1, f2 = frame[0, y], frame[1, y], frame[2, y]
        b0, b1, b2 = scene.background[0, y], scene.background[1, y], scene.background[2, y]
        brighter, colour, level = scene.brighter[y], scene.colour[y], scene.level[y]
        light, veil, stretch = (
            scene.light[y // BAND],
            scene.veil[y // BAND],
            scene.stretch[y // BAND],
        )
        for x in range(len(f0)):
            lit = f32(1) + light[x]
            b, g = min(b0[x] * blue * lit, top), min(b1[x] * green * lit, top)
            r = min(b2[x] * red * lit, top)
            was, now = _luma(b, g, r), _luma(f32(f0[x]), f32(f1[x]), f32(f2[x]))
            ratio = min((now + f32(8)) / (was + f32(8)), f32(1.5))
            eb, eg, er = f32(f0[x]) - ratio * b, f32(f1[x]) - ratio * g, f32(f2[x]) - ratio * r
            mean = (eb + eg + er) * third
            colour[x] = chroma * ((eb * eb + eg * eg + er * er) * third - mean * mean)
            brighter[x], level[x] = now - was, was
        for x in range(len(f0)):
            brighter[x] *= stretch[x]
            colour[x] *= stretch[x] * stretch[x]
            level[x] = max(level[x] - veil[x], f32(0)) * stretch[x]
        limit, flicker = scene.limit[y], scene.flicker[y]
        for x in range(len(f0)):
            faintest, unsure = floor + slope * level[x], doubt * light[x] * level[x]
            random = least + sigmas * max(flicker[x] - common, f32(0))
            limit[x] = faintest * faintest + unsure * unsure + random * stretch[x] * stretch[x]


@subroutine
def _clear_lit(scene: Scene, y: int, row: Image, p: Parameters) -> None:
    """Carry each column's light into a row, and clear the pixels that it explains."""
    brighter, colour, level = scene.brighter[y], scene.colour[y], scene.level[y]
    limit, light, stretch = scene.limit[y], scene.line, scene.stretch[y // BAND]
    step, follow, dimmest = f32(p.light_step**2), f32(p.light_follow), f32(-p.light_dimmest)
    for x in range(len(row)):
        scale = level[x] + f32(120)  # glare adds light, and a cloud multiplies it
        expected = min(light[x] * scale, f32(255) * stretch[x] - level[x])
        off = brighter[x] - expected
        slack = step * limit[x] + f32(0.12) * expected * expected
        smooth = (off * off < slack) & (colour[x] < limit[x] + slack)
        followed = max(light[x] + follow * off / scale, dimmest)
        kept = light[x] if brighter[x] * brighter[x] >= limit[x] else f32(0)
        change = followed - kept if smooth else f32(0)
        light[x] = kept + change + f32(1e-12)  # denormals are slow
        row[x] *= np.uint8(not smooth)


@lean_kernel
def classify(scene: Scene, labels: Image, p: Parameters) -> None:
    """Label pixels as CHANGED, SHADED or 0.

    Light changes smoothly across the picture, and an object begins with a step. So a change
    that can be reached from above or below without a step is lighting.
    """
    (rows, columns), darkest = labels.shape, f32(p.shade_darkest - 1)
    for x in range(columns):
        scene.line[x] = 0
    for y in range(rows):
        brighter, colour, level = scene.brighter[y], scene.colour[y], scene.level[y]
        limit, row = scene.limit[y], labels[y]
        for x in range(columns):
            b, c, most = brighter[x], colour[x], limit[x]
            shaded = (b < 0) & (b > darkest * level[x]) & (c < f32(0.25) * most)
            label = f32(SHADED) if shaded else f32(CHANGED)
            row[x] = label if b * b + c > most else f32(0)
        _clear_lit(scene, y, row, p)
    for x in range(columns):
        scene.line[x] = 0
    for y in range(rows - 1, -1, -1):
        _clear_lit(scene, y, labels[y], p)


@lean_kernel
def learn(frame: Image, scene: Scene, held: Image, gain: Plane, rate: float) -> None:
    """Apply the gain everywhere. Follow the frame where `held` is zero, and elsewhere the light."""
    share = f32(rate)
    for y in range(frame.shape[1]):
        keep, brighter, colour = held[y], scene.brighter[y], scene.colour[y]
        flicker, limit, stretch = scene.flicker[y], scene.limit[y], scene.stretch[y // BAND]
        brighter_beside, colour_beside = brighter[3:], colour[3:]
        for x in range(len(brighter_beside)):
            apart = brighter[x] - brighter_beside[x]
            square = f32(0.5) * apart * apart + abs(colour[x] - colour_beside[x])
            square = min(square + f32(1e-6), limit[x])
            step = share * (square / (stretch[x] * stretch[x]) - flicker[x])
            flicker[x] += f32(0) if keep[x] else step
        for c in range(3):
            seen, known, light, factor = (
                frame[c, y],
                scene.background[c, y],
                scene.light[y // BAND],
                gain[c],
            )
            for x in range(len(keep)):
                scaled = min(known[x] * factor, f32(400))
                lit, shown = scaled * light[x], f32(seen[x]) - min(scaled, f32(255))
                known[x] = scaled + share * (lit if keep[x] else shown)
