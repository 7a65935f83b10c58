"""Ways to make or change one path, given the others. Each leaves it smoothed and drawn."""

from hmm_tracker.jit import flag, lean_kernel, subroutine
from hmm_tracker.tracking.hmm.model import motion
from hmm_tracker.tracking.hmm.model.objective import draw, frame_gain
from hmm_tracker.tracking.hmm.model.records import STATE, Array, Scene
from hmm_tracker.tracking.hmm.search import kalman
from hmm_tracker.tracking.hmm.search.edges import measure


@subroutine
def beyond(scene: Scene, path: int, frame: int) -> bool:
    """Whether a node is so far outside the area that it cannot matter, or outside and unseen."""
    at, seen = frame % scene.settings[0].ring, 0.0
    for c in range(len(scene.cameras)):
        seen += scene.silhouettes[path, at, c].seen
    rim = scene.classes[scene.paths[path].kind].rim
    return scene.nodes[path, at].outside > (rim if seen else 0.0)


@subroutine
def _advance(scene: Scene, path: int, source: int, frame: int, others: Array) -> None:
    """One step of the filter, to the next frame or the one before."""
    ring, p, kind = (
        scene.settings[0].ring,
        scene.parameters[0],
        scene.classes[scene.paths[path].kind],
    )
    node, dt = scene.nodes[path, frame % ring], scene.frames[max(source, frame) % ring].dt
    kalman.predict(p, kind, scene.nodes[path, source % ring], node, dt * (frame - source))
    kalman.keep_prediction(node)
    measure(scene, path, frame, others)
    kalman.constrain(p, kind, node, dt, scene.scratch[0])
    draw(scene, path, frame)


@lean_kernel
def settle(scene: Scene, path: int, refilter: bool) -> None:
    """Smooth and draw a path. With `refilter`, its nodes' evidence has changed."""
    if refilter:
        kalman.refilter(scene, path)
    kalman.smooth(scene, path)
    for frame in range(scene.paths[path].first, scene.paths[path].last + 1):
        draw(scene, path, frame)


@lean_kernel
def extend(scene: Scene, path: int, source: int, others: Array) -> None:
    """Follow a path from frame `source` to the newest, or until it has left the scene."""
    ours = scene.paths[path]
    ours.last = source
    while ours.last < scene.settings[0].newest and not beyond(scene, path, ours.last):
        _advance(scene, path, ours.last, ours.last + 1, others)
        ours.last += 1
    kalman.smooth(scene, path)


@lean_kernel
def extend_all(scene: Scene, paths: Array, gains: Array) -> None:
    """Extend the live paths by the newest frame, and write what each gains in it to `gains`.

    Those whose turn is yet to come stand at their predictions, so that nobody takes their pixels.
    """
    newest, ring = scene.settings[0].newest, scene.settings[0].ring
    for path in paths:
        ours, node = scene.paths[path], scene.nodes[path, newest % ring]
        if ours.last == newest - 1 and not beyond(scene, path, ours.last):
            source, dt = scene.nodes[path, ours.last % ring], scene.frames[newest % ring].dt
            kalman.predict(scene.parameters[0], scene.classes[ours.kind], source, node, dt)
            for i in range(STATE):
                node.state[i] = node.mean[i]
            ours.last, node.drawn = newest, False
            draw(scene, path, newest)
    for i, path in enumerate(paths):
        if scene.paths[path].last == newest:
            scene.paths[path].last -= 1  # so that it is not among its own others
            _advance(scene, path, newest - 1, newest, paths)
            gains[i] = frame_gain(scene, path, newest, paths)
            scene.nodes[path, newest % ring].gain = gains[i]
            scene.paths[path].last += 1
            kalman.smooth(scene, path)


@lean_kernel
def trace_back(scene: Scene, path: int, others: Array) -> None:
    """Give a path a past: follow it back from its first node, and begin it where that pays best."""
    settings, ours = scene.settings[0], scene.paths[path]
    ring, frame, total = settings.ring, ours.first, 0.0
    best = -motion.arrival_cost(scene, scene.nodes[path, frame % ring], frame)
    while frame > settings.oldest and total > best and not beyond(scene, path, frame):
        frame -= 1
        _advance(scene, path, frame + 1, frame, others)
        total += frame_gain(scene, path, frame, others)
        score = total - motion.arrival_cost(scene, scene.nodes[path, frame % ring], frame)
        if score > best:
            best, ours.first = score, frame
    settle(scene, path, flag(True))


@lean_kernel
def remeasure(scene: Scene, path: int, others: Array, looseness: float) -> None:
    """Look at every frame of a path again, from where it now lies.

    `looseness` is how far off that may be, as a share of the object's length and of a
    newcomer's speed. With a vaguer velocity, stray flow vectors would count as much as true ones.
    """
    ours, ring = scene.paths[path], scene.settings[0].ring
    kind = scene.classes[ours.kind]
    for frame in range(ours.first, ours.last + 1):
        node = scene.nodes[path, frame % ring]
        kalman.start(kind, node, (looseness * kind.extent[0]) ** 2, looseness**2, 0.01)
        for i in range(STATE):
            node.mean[i] = node.state[i]
        measure(scene, path, frame, others)
    settle(scene, path, flag(True))


@lean_kernel
def best_end(scene: Scene, path: int) -> tuple[int, float]:
    """The frame at which a scored path had best ended, and what that would gain."""
    settings, ours = scene.settings[0], scene.paths[path]
    ring, best, most = settings.ring, ours.last, 0.0
    ended = ours.last < settings.newest
    saved = motion.passage_cost(scene, scene.nodes[path, ours.last % ring]) if ended else 0.0
    for frame in range(ours.last - 1, ours.first - 1 - ours.anchored, -1):
        saved -= scene.nodes[path, (frame + 1) % ring].gain
        gain = saved - motion.passage_cost(scene, scene.nodes[path, frame % ring])
        if gain > most:
            best, most = frame, gain
    return best, most
