"""The search's score against the written objective, and its best against exhaustive search."""

import itertools

import cv2
import numpy as np
import pytest
from hmm import reference

from benchmarks.scenes import box, make_site, pole
from hmm_tracker.records import Detection, Track, TrackFrame
from hmm_tracker.simulator import MaskRenderer
from hmm_tracker.site import parse_site
from hmm_tracker.tracking.hmm.model.probe import probe
from hmm_tracker.tracking.hmm.model.records import columns
from hmm_tracker.tracking.hmm.model.window import Window
from hmm_tracker.tracking.hmm.parameters import Parameters
from hmm_tracker.tracking.hmm.search.beam import BeamSearch
from hmm_tracker.tracking.hmm.search.pool import listed

CAMERAS = {
    "a": pole((-14, -14, 7), (0, 0), size=(160, 120)) | {"ignore": [box(70, 0, 80, 120)]},
    "b": pole((15, -3, 3), (0, 0), size=(128, 96)),
}
CLASSES = ["pedestrian", "bicycle", "car", "bus"]
NOBODY = listed(())


@pytest.fixture(scope="module")
def site():
    return make_site(CAMERAS, box(-10, -10, 10, 10), classes=CLASSES)


def random_frames(site, rng, count):
    """Objects that go straight, in noisy soft masks. Cameras and detectors come and go."""
    starts = [(rng.choice(CLASSES), *rng.uniform(-6, 6, 2), *rng.normal(0, 2, 2)) for _ in range(5)]
    renderers, time = {name: MaskRenderer(site, name) for name in CAMERAS}, 0.0
    sizes = {name: camera["image_size"] for name, camera in CAMERAS.items()}
    for dt in rng.choice([0.08, 0.1, 0.3], count).tolist():
        time += dt
        tracks = tuple(
            Track(i, name, x + vx * time, y + vy * time, vx, vy, np.arctan2(vy, vx))
            for i, (name, x, y, vx, vy) in enumerate(starts)
        )
        masks, boxes, colours = {}, {}, {}
        for name, renderer in renderers.items():
            mask = cv2.resize(renderer.render(TrackFrame(time, tracks)), sizes[name])
            parts = cv2.connectedComponentsWithStats(mask)[2][1:, :4]
            if rng.random() < 0.5:
                labels = rng.choice(["person", "car", "bus", "kite"], len(parts))
                boxes[name] = [
                    Detection(str(label), rng.random(), *map(float, part))
                    for label, part in zip(labels, parts, strict=True)
                ]
            if rng.random() < 0.9:
                noise = rng.integers(0, 256, mask.shape, np.uint8)
                masks[name] = np.where(rng.random(mask.shape) < 0.03, noise, mask)
                paint = np.arange(20)[:, None, None] * (9, 3, 6) + rng.integers(20, 30, (20, 25, 3))
                colours[name] = paint.astype(np.uint8)
        yield reference.Frame(dt, masks, boxes, colours)


def searched(site, frames, open_frames=99):
    """The search after these frames. Each frame is given what had been learnt when it came."""
    search = BeamSearch(Window(site))
    for t, frame in enumerate(frames):
        trust = {name: search.window.trust(c) for c, name in enumerate(site.cameras)}
        costs = columns(search.window.learnt)["unboxed_cost"].copy()
        scale = search.window.hmm.classes[0].scale
        frames[t] = frame._replace(scale=scale, trust=trust, unboxed_costs=costs)
        search.window.add_frame(frame.dt, frame.masks, frame.colours)
        for name, boxes in frame.boxes.items():
            search.add_boxes(search.window.newest, list(site.cameras).index(name), 0.0, boxes)
        search.step(frame.dt)
        if t >= open_frames:
            search.agrees(force=True)
            search.commit()
    return search


@pytest.mark.parametrize("seed", range(12))
def test_the_search_s_score_is_the_objective_in_any_order_and_under_any_labels(site, seed):
    rng = np.random.default_rng(seed)
    frames = list(random_frames(site, rng, 8 + 6 * (seed % 2)))
    search = searched(site, frames, open_frames=8)
    pool = search.pool
    rows = [row for row in search.survivors.best.values() if pool.is_open(row)]
    views = columns(search.window.hmm.views)
    assert rows and views["vector_count"].any() and views["sample_count"].any()
    assert pool.has_past[rows].any() == seed % 2
    for _ in range(3):  # whatever the search would never choose must score right too
        stray = pool.copy(rng.choice(rows))
        pool.kind[stray], pool.nodes["drawn"][stray] = rng.integers(len(CLASSES)), False
        pool.state[stray] += rng.normal(0, 0.2, 8) + rng.normal(0, 0.01, pool.state[stray].shape)
        pool.last[stray] = rng.integers(pool.first[stray], pool.last[stray] + 1)
        pool.switch_cost[stray] = 8.0 * pool.has_past[stray]
        rows.append(stray)
    for chosen in rows[:-3], rows:
        scores = [pool.gain_of(map(pool.copy, rng.permutation(chosen)), NOBODY) for _ in range(4)]
        pool.gain_of(chosen, NOBODY)
        wanted = reference.score(search.window, frames, reference.paths_of(pool, chosen))
        assert scores == pytest.approx([wanted] * 4, abs=1e-3)
    ended = [row for row in search.survivors.best.values() if not pool.is_open(row)]
    assert search.survivors.score() == pytest.approx(pool.gain_of(rows[:-3] + ended, NOBODY))


def against_exhaustive_search(seed, objects, count, **tracker):
    """The numbers of objects and the scores: the search's, and then the best of every set of up to
    two straight paths on a lattice, through `count` frames."""
    camera = {"image_size": [48, 32], "calibration": {"metres_per_pixel": 0.125}}
    keys = {"classes": [{"name": "thing", "size": [1, 1, 1]}], "tracker": tracker}
    site = parse_site({"version": 1, "cameras": {"a": camera}, **keys})
    rng, times = np.random.default_rng(seed), (np.arange(count) - count // 2) / 10
    lattice = np.array(list(itertools.product((1.5, 3, 4.5), (1, 2, 3), *[(-1.25, 0, 1.25)] * 2)))
    truth, frames = lattice[rng.choice(len(lattice), objects, replace=False)], []
    for t in times:
        mask = (rng.random((32, 48)) < 0.02) * np.uint8(255)
        for x, y in np.rint(8 * (truth[:, :2] + truth[:, 2:] * t)).astype(int):
            mask[max(28 - y, 0) : 36 - y, x - 4 : x + 4] = 255
        frames.append(reference.Frame(0.1, {"a": mask}, {}))
    search = searched(site, frames)
    pool, found, rows = search.pool, search.survivors.score(), []
    for x, y, vx, vy in lattice - (*search.window.origin, 0, 0):
        rows.append(row := pool.new(0, 1))
        pool.last[row], pool.nodes["drawn"][row] = count, False
        pool.state[row, 1 : count + 1] = [
            (x + vx * t, y + vy * t, vx, vy, 0, 0, 0, 0) for t in times
        ]
    sets = itertools.chain(*(itertools.combinations(rows, size) for size in range(3)))
    most, best = max((pool.gain_of(paths, NOBODY), paths) for paths in sets)
    return len(search.survivors.best), found, len(best), most


@pytest.mark.parametrize("seed", range(8))
def test_a_wide_beam_does_as_well_as_exhaustive_search_of_a_small_scene(seed):
    objects, found, wanted, most = against_exhaustive_search(seed, seed % 3, 8, beam=1024)
    assert objects == wanted
    assert found >= most - 0.05 * abs(most)


def test_only_a_beam_holds_every_newcomer_whose_first_frame_does_not_pay_for_its_birth():
    def failures(beam):
        runs = (against_exhaustive_search(s, 1, 4, beam=beam, entry_cost=20) for s in range(6))
        return sum(
            objects != wanted or found < 0.95 * most for objects, found, wanted, most in runs
        )

    assert failures(32) == 0 < failures(1)


def test_ignored_pixels_and_silent_cameras_score_zero(site):
    window, car, scores = Window(site), np.array([[2, 0, 0, 0.0]]), []
    for level in (0, 255):
        mask = np.zeros((120, 160), np.uint8)
        mask[:, 71:80] = level
        window.add_frame(0.1, {"a": mask})
        scores.append(probe(window, car, jointly=False)[0][0])
    assert scores[0] == scores[1] < 0
    window.add_frame(0.1, {})
    assert probe(window, car, jointly=False)[0][0] == 0


@pytest.mark.parametrize("seed", range(10))
def test_a_silhouette_follows_the_projected_cuboid(seed):
    rng, size = np.random.default_rng(seed), (6.0, 2.4, 2.8)
    classes = [{"name": "box", "size": size, "roof": 1}]
    site = make_site({"a": pole((-14, -14, 7), (0, 0))}, box(-9, -9, 9, 9), classes=classes)
    window = Window(site, Parameters(corner=1.0))
    (x, y), heading = rng.uniform(-4, 4, 2), rng.uniform(0, 3)
    window.add_frame(0.1, {})
    ours = np.zeros(window.cameras[0].size[::-1], bool)
    for left, top, right, bottom in probe(window, np.array([[0, x, y, heading]]), False)[1][
        "bands"
    ][0, 0]:
        ours[top:bottom, left:right] = True
    corners = (np.indices((2, 2, 2)).reshape(3, -1).T - (0.5, 0.5, 0)) * size
    world = corners @ cv2.Rodrigues(np.array([0, 0, -heading]))[0] + (x, y, 0)
    pixels = (site.cameras["a"].model.project(world) + 0.5) / 2 - 0.5
    hull = np.rint(cv2.convexHull(pixels.astype(np.float32))).astype(int)
    wanted = cv2.fillConvexPoly(np.zeros(ours.shape, np.uint8), hull, 1) > 0
    assert (ours & wanted).sum() / (ours | wanted).sum() > 0.88
