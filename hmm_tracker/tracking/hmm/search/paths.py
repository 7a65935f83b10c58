"""Ways to make or change one path, given the others. Each leaves it smoothed and drawn."""

from hmm_tracker.jit import flag, lean_kernel, subroutine
from hmm_tracker.tracking.hmm.model import motion
from hmm_tracker.tracking.hmm.model.objective import draw, frame_gain
from hmm_tracker.tracking.hmm.model.records import STATE, Array, Hmm
from hmm_tracker.tracking.hmm.search import kalman
from hmm_tracker.tracking.hmm.search.measurement import measure


@subroutine
def beyond(hmm: Hmm, path: int, frame: int) -> bool:
    """Whether a node is so far outside the area that it cannot matter, or outside and unseen."""
    at, seen = frame % hmm.settings[0].ring, 0.0
    for c in range(len(hmm.cameras)):
        seen += hmm.silhouettes[path, at, c].seen
    rim = hmm.classes[hmm.paths[path].kind].rim
    return hmm.nodes[path, at].outside > (rim if seen else 0.0)


@subroutine
def _advance(hmm: Hmm, path: int, source: int, frame: int, others: Array) -> None:
    """One step of the filter, to the next frame or the one before."""
    ring, p, kind = (
        hmm.settings[0].ring,
        hmm.parameters[0],
        hmm.classes[hmm.paths[path].kind],
    )
    node, dt = hmm.nodes[path, frame % ring], hmm.frames[max(source, frame) % ring].dt
    kalman.predict(p, kind, hmm.nodes[path, source % ring], node, dt * (frame - source))
    kalman.keep_prediction(node)
    measure(hmm, path, frame, others)
    kalman.constrain(p, kind, node, dt, hmm.scratch[0])
    draw(hmm, path, frame)


@lean_kernel
def settle(hmm: Hmm, path: int, refilter: bool) -> None:
    """Smooth and draw a path. With `refilter`, its nodes' evidence has changed."""
    if refilter:
        kalman.refilter(hmm, path)
    kalman.smooth(hmm, path)
    for frame in range(hmm.paths[path].first, hmm.paths[path].last + 1):
        draw(hmm, path, frame)


@lean_kernel
def extend(hmm: Hmm, path: int, source: int, others: Array) -> None:
    """Follow a path from frame `source` to the newest, or until it has left the scene."""
    ours = hmm.paths[path]
    ours.last = source
    while ours.last < hmm.settings[0].newest and not beyond(hmm, path, ours.last):
        _advance(hmm, path, ours.last, ours.last + 1, others)
        ours.last += 1
    kalman.smooth(hmm, path)


@lean_kernel
def extend_all(hmm: Hmm, paths: Array, gains: Array) -> None:
    """Extend the live paths by the newest frame, and write what each gains in it to `gains`.

    Those whose turn is yet to come stand at their predictions, so that nobody takes their pixels.
    """
    newest, ring = hmm.settings[0].newest, hmm.settings[0].ring
    for path in paths:
        ours, node = hmm.paths[path], hmm.nodes[path, newest % ring]
        if ours.last == newest - 1 and not beyond(hmm, path, ours.last):
            source, dt = hmm.nodes[path, ours.last % ring], hmm.frames[newest % ring].dt
            kalman.predict(hmm.parameters[0], hmm.classes[ours.kind], source, node, dt)
            for i in range(STATE):
                node.state[i] = node.mean[i]
            ours.last, node.drawn = newest, False
            draw(hmm, path, newest)
    for i, path in enumerate(paths):
        if hmm.paths[path].last == newest:
            hmm.paths[path].last -= 1  # so that it is not among its own others
            _advance(hmm, path, newest - 1, newest, paths)
            gains[i] = frame_gain(hmm, path, newest, paths)
            hmm.nodes[path, newest % ring].gain = gains[i]
            hmm.paths[path].last += 1
            kalman.smooth(hmm, path)


@lean_kernel
def trace_back(hmm: Hmm, path: int, others: Array) -> None:
    """Give a path a past: follow it back from its first node, and begin it where that pays best."""
    settings, ours = hmm.settings[0], hmm.paths[path]
    ring, kind, frame, total = settings.ring, hmm.classes[ours.kind], ours.first, 0.0
    best = -motion.arrival_cost(hmm, kind, hmm.nodes[path, frame % ring], frame)
    while frame > settings.oldest and total > best and not beyond(hmm, path, frame):
        frame -= 1
        _advance(hmm, path, frame + 1, frame, others)
        total += frame_gain(hmm, path, frame, others)
        score = total - motion.arrival_cost(hmm, kind, hmm.nodes[path, frame % ring], frame)
        if score > best:
            best, ours.first = score, frame
    settle(hmm, path, flag(True))


@lean_kernel
def remeasure(hmm: Hmm, path: int, others: Array, looseness: float) -> None:
    """Look at every frame of a path again, from where it now lies.

    `looseness` is how far off that may be, as a share of the object's length and of a
    newcomer's speed. With a vaguer velocity, stray flow vectors would count as much as true ones.
    """
    ours, ring = hmm.paths[path], hmm.settings[0].ring
    kind, heading = hmm.classes[ours.kind], hmm.parameters[0].fitted_heading
    for frame in range(ours.first, ours.last + 1):
        node = hmm.nodes[path, frame % ring]
        kalman.start(kind, node, (looseness * kind.extent[0]) ** 2, looseness**2, heading)
        for i in range(STATE):
            node.mean[i] = node.state[i]
        measure(hmm, path, frame, others)
    settle(hmm, path, flag(True))


@lean_kernel
def best_end(hmm: Hmm, path: int) -> tuple[int, float]:
    """The frame at which a scored path had best ended, and what that would gain."""
    settings, ours = hmm.settings[0], hmm.paths[path]
    ring, kind, best, most = settings.ring, hmm.classes[ours.kind], ours.last, 0.0
    ended = ours.last < settings.newest
    saved = motion.passage_cost(hmm, kind, hmm.nodes[path, ours.last % ring]) if ended else 0.0
    for frame in range(ours.last - 1, ours.first - 1 - ours.has_past, -1):
        saved -= hmm.nodes[path, (frame + 1) % ring].gain
        gain = saved - motion.passage_cost(hmm, kind, hmm.nodes[path, frame % ring])
        if gain > most:
            best, most = frame, gain
    return best, most
