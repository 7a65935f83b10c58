"""The objective of docs/how-it-works.md, slowly: pixel by pixel, and for all objects at once."""

import itertools
from typing import NamedTuple

import numpy as np

from hmm_tracker.boxes.labels import label_odds
from hmm_tracker.tracking.hmm.model.records import BLOCK, UNIT, columns


class Frame(NamedTuple):
    dt: float
    masks: dict
    boxes: dict
    colours: dict | None = None
    scale: float = 0.0
    trust: dict | None = None
    """What had been learnt when it came. By camera, the weights of its masks and its boxes."""
    unboxed_costs: np.ndarray | None = None


class Path(NamedTuple):
    kind: int
    first: int
    """An index into the frames."""
    states: np.ndarray
    silhouettes: np.ndarray
    """Frames x cameras, as the tracker draws them; test_objective.py checks those apart."""
    border: np.ndarray
    looks: np.ndarray
    past: tuple | None
    """The mean and precision of its first open state, given the committed ones."""
    switch_cost: float


def paths_of(pool, rows):
    def one(row):
        at = np.arange(pool.first[row], pool.last[row] + 1) % pool.window.ring
        nodes = pool.nodes[row, at]
        drawn = pool.silhouettes[row, at]
        start = pool.nodes[row, pool.first[row] % pool.window.ring]
        past = (start["predicted"], start["precision"]) if pool.has_past[row] else None
        kind, first, states = pool.kind[row], pool.first[row] - 1, nodes["state"]
        more = pool.looks[row], past, pool.switch_cost[row]
        return Path(kind, first, states, drawn, nodes["border"], *more)

    return [one(row) for row in rows]


def score(window, frames, paths):
    """Of the open frames."""
    total = -sum(prior_cost(window, frames, path) for path in paths)
    for t, frame in list(enumerate(frames))[window.oldest - 1 :]:
        here = [(p, t - p.first) for p in paths if 0 <= t - p.first < len(p.states)]
        for c, camera in enumerate(window.cameras):
            name, drawn = camera.camera.name, [(p.kind, p.silhouettes[i, c]) for p, i in here]
            if name in frame.masks:
                total += mask_term(window, camera, frame, drawn)
                moving = [(p.states[i], p.silhouettes[i, c]) for p, i in here]
                total += flow_term(window, c, (t + 1) % window.ring, moving)
                shown = [(p.looks, p.silhouettes[i, c]) for p, i in here]
                total += colour_term(window, c, (t + 1) % window.ring, shown)
            if name in frame.boxes:
                share = box_share(window, frames[: t + 1], name)
                total += share * box_term(window, camera, frame, drawn, frame.unboxed_costs[c])
        for (a, i), (b, j) in itertools.combinations(here, 2):
            stiffness = frame.dt * min(window.hmm.classes[p.kind].stiffness for p in (a, b))
            total -= stiffness * overlap(window, a.kind, a.states[i], b.kind, b.states[j]) ** 2
    return total


def weights(window, camera, mask, scale):
    p, found = window.parameters, np.zeros(mask.shape)
    for (j, i), area in np.ndenumerate(camera.reference_areas * np.exp(2 * scale)):
        y, x, rim = BLOCK * j + BLOCK // 2, BLOCK * i + BLOCK // 2, camera.rims[j, i]
        mass = mask[max(y - rim, 0) : y + rim, max(x - rim, 0) : x + rim].sum() / 255
        weight = (2 * area / (area + mass)) ** p.tempering / area
        found[BLOCK * j : BLOCK * (j + 1), BLOCK * i : BLOCK * (i + 1)] = int(UNIT * weight) + 1
    return found * camera.usable


def mask_term(window, camera, frame, drawn):
    p, settings, mask = window.parameters, window.site.tracker, frame.masks[camera.camera.name]
    weight = weights(window, camera, mask, frame.scale)
    full, bare = (
        np.floor(np.floor(256 * (chance / 255) ** p.sharpness) / 256 * weight) / UNIT
        for chance in (mask, 255 - mask)
    )
    inside, near, far = settings.p_fg, 1 - settings.p_bg, p.clutter
    worth = settings.evidence * min(frame.dt, p.longest_step) / len(frame.masks) ** p.views
    worth *= frame.trust[camera.camera.name][0]
    unit = worth / np.log(inside / far)
    gains = unit * np.log([inside / near, near / far])
    costs = unit * np.log([(1 - near) / (1 - inside), (1 - far) / (1 - near)])
    unions, total = np.zeros((2, *mask.shape), bool), 0.0
    for kind, silhouette in drawn:
        layers = np.zeros((2, *mask.shape))
        solidity = window.hmm.classes[kind].solidity
        for (left, top, right, bottom), share in zip(silhouette["bands"], solidity, strict=True):
            layers[0, top:bottom, left:right] = share
        left, top, right, bottom = silhouette["halo"]
        layers[1, top:bottom, left:right] = 1
        unions |= layers > 0
        alone = gains @ ((layers > 0) * full).sum((1, 2))
        total -= min(costs @ (layers * bare).sum((1, 2)), alone + worth * p.miss)
    return total + gains @ (unions * full).sum((1, 2))


def colour_term(window, c, at, shown):
    """On the samples as they were taken; test_appearance.py checks those apart."""
    total, chance = 0.0, window.parameters.chance_fit
    for sample in columns(window.hmm.samples)[at, c, : window.hmm.views[at, c].sample_count]:
        fits = [
            (1 + np.square(sample.colour - look[:3]).sum() / 4) ** -2
            for looks, silhouette in shown
            for look, (left, top, right, bottom) in zip(looks, silhouette["bands"], strict=True)
            if look[3] and left <= sample.x < right and top <= sample.y < bottom
        ]
        total += sample.gain * (max([chance, *fits]) - chance)
    return total


def flow_term(window, c, at, moving):
    """On the vectors as they were measured; test_flow.py checks those apart."""
    camera, total, step = window.cameras[c], 0.0, 1e-5
    model = camera.camera.model
    for vector in columns(window.hmm.flow)[at, c, : window.hmm.views[at, c].vector_count]:
        pixel, errors = np.array([vector.x, vector.y]) / camera.scale - 0.5, [vector.velocity]
        ray = np.linalg.solve(model.rotation, model.lens.rays(pixel))
        for state, silhouette in moving:
            left, top, right, bottom = silhouette["halo"]
            if left <= vector.x < right and top <= vector.y < bottom:
                away = np.linalg.norm(np.r_[state[:2] + window.origin, 0] - model.position)
                point = model.position + away * ray / np.linalg.norm(ray)
                now, soon = model.project(point + np.outer((0, step), np.r_[state[2:4], 0]))
                errors.append(vector.velocity - (soon - now) / step * camera.scale)
        fits = (1 + np.square(errors).sum(1) / vector.sigma**2 / 4) ** -2
        total += vector.gain * (fits.max() - fits[0])
    return total


def box_share(window, frames, name):
    """The weight of the last frame's boxes."""
    earlier = [t for t, frame in enumerate(frames[:-1]) if name in frame.boxes]
    if not earlier or name not in frames[-1].masks:
        return 1.0
    gap = sum(frame.dt for frame in frames[earlier[-1] + 1 :])
    return min(gap / window.parameters.longest_step, 1.0)


def box_term(window, camera, frame, drawn, unboxed_costs):
    boxes, trust = frame.boxes[camera.camera.name], frame.trust[camera.camera.name][1]
    p, seen = window.parameters, [(kind, s) for kind, s in drawn if s["seen"] > 0]
    fits, matches = np.zeros((2, len(boxes), len(seen)))
    for (b, box), (o, (kind, silhouette)) in itertools.product(enumerate(boxes), enumerate(seen)):
        corner, size = np.reshape(box[2:], (2, 2)) * camera.scale
        edges, sigmas = np.r_[corner, corner + size], np.tile(p.box_error * size + 0.5, 2)
        errors = (silhouette["box"] - edges) / sigmas
        cut = np.r_[corner, camera.size - edges[2:]] < sigmas / 2
        errors[cut & (errors * (-1, -1, 1, 1) > 0)] = 0
        misfit = np.minimum(errors**2, 2 * abs(errors)).sum()
        odds = label_odds(box.class_name, window.site.classes)
        fits[b, o] = np.exp(-misfit / 8) * (misfit < 50) * any(odds)
        matches[b, o] = fits[b, o] * trust * p.box_gain * box.score * odds[kind]
    total = matches.max(1, initial=0).sum()
    for (_, silhouette), fit in zip(seen, fits.max(0, initial=0), strict=True):
        side = np.prod(silhouette["box"][2:] - silhouette["box"][:2]) ** 0.5
        octave = int(np.clip(np.log2(side / 8), 0, len(unboxed_costs) - 1))
        total -= silhouette["seen"] * (1 - fit) * unboxed_costs[octave]
    return total


def overlap(window, *objects):
    apart, reach = objects[1][:2] - objects[3][:2], 0.0
    for k, state in objects[:2], objects[2:]:
        length, width, _ = window.hmm.classes[k].extent * np.exp(state[5:]) / 2
        length += window.parameters.headway * np.hypot(*state[2:4]) / 2
        angle = np.arctan2(apart[1], apart[0]) - state[4]
        ellipse = 1 / np.hypot(np.cos(angle) / length, np.sin(angle) / width)
        reach += ellipse if window.hmm.classes[k].wheeled else width
    return max(1 - np.hypot(*apart) / reach, 0)


def prior_cost(window, frames, path):
    p, entry, kind = (
        window.parameters,
        window.site.tracker.entry_cost,
        window.hmm.classes[path.kind],
    )
    states, dts = path.states, [f.dt for f in frames[path.first :][: len(path.states)]]
    sizes = (((states[:, 5:] - kind.scale) / kind.spread) ** 2).sum(1) / 2
    speeds = np.hypot(states[:, 2], states[:, 3])
    running = kind.existence + p.size_reversion * sizes
    running += (np.maximum(speeds - kind.max_speed, 0) / p.slip) ** 2 / 2
    if kind.wheeled:
        slip = states[:, 3] * np.cos(states[:, 4]) - states[:, 2] * np.sin(states[:, 4])
        running += (slip / p.slip) ** 2 / 2
    cost = running @ dts + path.switch_cost
    if path.past:
        away = states[0] - path.past[0]
        cost += away @ path.past[1] @ away / 2
    else:
        cost += sizes[0] + (3 * speeds[0] / kind.max_speed) ** 2 / 2
        cost += entry * (1 if path.border[0] or path.first == 0 else kind.interior)
    if path.first + len(states) < len(frames):
        cost += entry * (1 if path.border[-1] else kind.interior)
    for before, after, dt in zip(states, states[1:], dts[1:], strict=False):
        forward, noise = np.eye(8), np.diag([0, 0, 0, 0, p.turning, *p.size_drift * kind.spread**2])
        forward[:4, :4] = np.kron([[1, dt], [0, 1]], np.eye(2))
        noise[:4, :4] = kind.acceleration * np.kron([[dt**2 / 3, dt / 2], [dt / 2, 1]], np.eye(2))
        error = after - forward @ before
        cost += error @ np.linalg.solve(noise * dt, error) / 2
    return cost
