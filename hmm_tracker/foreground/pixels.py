"""The adaptive model's per-pixel kernels. Pictures are planar: 3 x rows x columns.

Inner loops run along rows in float32 and without branches, so that they vectorise.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmm_tracker.jit import kernel, lean_kernel, subroutine
from hmm_tracker.records import Image

f32 = np.float32
Plane = NDArray[np.float32]

CHANGED, SHADED = 255, 100
CONFIRMED = 4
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
    still_for: Plane
    """Seconds for which a masked pixel has kept its colour."""
    history: Image
    """Counts, up to CONFIRMED, how often a pixel was covered and its background came back."""


def new_scene(background: Image) -> Scene:
    noise, brighter, colour, level, limit, still_for = np.zeros((6, *background.shape[1:]), f32)
    history = np.zeros_like(background[0])
    return Scene(background.astype(f32), noise, brighter, colour, level, limit, still_for, history)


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


@subroutine
def _sweep_light(scene: Scene, y: int, light: Plane, labels: Image) -> None:
    """Carry each column's lighting into row `y`, and clear the pixels that it explains."""
    brighter, colour, level = scene.brighter[y], scene.colour[y], scene.level[y]
    limit, row = scene.limit[y], labels[y]
    for x in range(len(row)):
        scale = level[x] + f32(120)  # glare adds light, and a cloud multiplies it
        expected = min(light[x] * scale, f32(255) - level[x])
        off = brighter[x] - expected
        slack = f32(LIGHT_STEP**2) * limit[x] + f32(0.12) * expected * expected
        smooth = (off * off < slack) & (colour[x] < limit[x] + slack)
        followed = max(light[x] + f32(LIGHT_FOLLOW) * off / scale, f32(-LIGHT_DIMMEST))
        kept = light[x] * f32(brighter[x] * brighter[x] >= limit[x])
        light[x] = kept + f32(smooth) * (followed - kept) + f32(1e-12)  # denormals are slow
        row[x] *= np.uint8(not smooth)


@kernel
def classify(scene: Scene, labels: Image) -> None:
    """Label pixels as CHANGED, SHADED or 0.

    Light changes smoothly across the picture, and an object begins with a step. So a change
    that can be reached from above or below without a step is lighting.
    """
    rows, columns = labels.shape
    light = np.zeros((2, columns), f32)
    for y in range(rows):
        brighter, colour, level = scene.brighter[y], scene.colour[y], scene.level[y]
        limit, row = scene.limit[y], labels[y]
        for x in range(columns):
            dimmed = (brighter[x] < 0) & (brighter[x] > f32(SHADOW_DARKEST - 1) * level[x])
            shaded = dimmed & (colour[x] < f32(0.25) * limit[x])
            changed = brighter[x] * brighter[x] + colour[x] > limit[x]
            row[x] = f32(changed) * (f32(CHANGED) - f32(shaded) * f32(CHANGED - SHADED))
        _sweep_light(scene, y, light[0], labels)
    for y in range(rows - 1, -1, -1):
        _sweep_light(scene, y, light[1], labels)


@lean_kernel
def learn(frame: Image, scene: Scene, held: Image, gain: Plane, rate: float) -> None:
    """Apply the gain everywhere, and follow the frame where `held` is zero."""
    for y in range(frame.shape[1]):
        keep = held[y]
        for c in range(3):
            seen, known, factor = frame[c, y], scene.background[c, y], gain[c]
            for x in range(len(keep)):
                scaled = min(known[x] * factor, f32(400))
                change = f32(rate) * (f32(seen[x]) - min(scaled, f32(255)))
                known[x] = scaled if keep[x] else scaled + change
        brighter, colour = scene.brighter[y], scene.colour[y]
        noise, limit = scene.noise[y], scene.limit[y]
        for x in range(len(keep)):
            square = min(brighter[x] * brighter[x] + colour[x] + f32(1e-6), limit[x])
            noise[x] += f32(0) if keep[x] else f32(rate) * (square - noise[x])


@lean_kernel
def outline_votes(
    outline: NDArray[Any], frame: Image, background: Plane, labels: Image
) -> tuple[int, int, int]:
    """Look across an outline (N x 1 x 2, as OpenCV winds it) wherever it meets empty scene.

    Returns at how many places the frame has clearly more contrast, at how many the background
    has, and how many there are in all.
    """
    rows, columns = labels.shape
    count, in_frame, in_background, places = len(outline), 0, 0, 0
    for i in range(count):
        ahead, behind = outline[(i + 2) % count, 0], outline[(i - 2) % count, 0]
        nx, ny = np.sign(behind[1] - ahead[1]), np.sign(ahead[0] - behind[0])
        x, y = outline[i, 0, 0], outline[i, 0, 1]
        out_x, out_y, in_x, in_y = x + 2 * nx, y + 2 * ny, x - nx, y - ny
        if min(out_x, in_x, out_y, in_y) < 0 or max(out_x, in_x) >= columns:
            continue
        if max(out_y, in_y) >= rows or labels[out_y, out_x]:
            continue
        if not labels[in_y, in_x]:
            in_x, in_y = x, y
        now = before = 0.0
        for c in range(3):
            now += abs(float(frame[c, in_y, in_x]) - float(frame[c, out_y, out_x]))
            before += abs(background[c, in_y, in_x] - background[c, out_y, out_x])
        in_frame += now > 1.5 * before + 6
        in_background += before > 1.5 * now + 6
        places += 1
    return in_frame, in_background, places


@lean_kernel
def time_stillness(
    frame: Image, earlier: Image, mask: Image, elapsed: float, tolerance: int, scene: Scene
) -> None:
    """Update `still_for` and `history`, `elapsed` seconds after the frame `earlier`."""
    step, most = f32(elapsed), np.int16(tolerance)
    for y in range(frame.shape[1]):
        timer, masked, history = scene.still_for[y], mask[y], scene.history[y]
        for x in range(len(timer)):
            timer[x] = timer[x] + step if masked[x] else f32(0)
        for x in range(len(timer)):
            turned = (history[x] < CONFIRMED) & ((masked[x] != 0) != (history[x] & 1 != 0))
            history[x] += np.uint8(turned)
        for c in range(3):
            now, then = frame[c, y], earlier[c, y]
            for x in range(len(timer)):
                timer[x] = timer[x] if abs(np.int16(now[x]) - np.int16(then[x])) <= most else f32(0)
