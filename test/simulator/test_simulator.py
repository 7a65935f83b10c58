import dataclasses
import itertools
from collections import defaultdict

import cv2
import numpy as np
import pytest

from hmm_tracker.display.drawing import cuboid
from hmm_tracker.errors import InputError
from hmm_tracker.records import Track, TrackFrame
from hmm_tracker.simulator import (
    MaskRenderer,
    PictureRenderer,
    Truth,
    demo_site_file,
    replay,
    traffic,
)
from hmm_tracker.site import load_site, parse_site

JUNCTION = load_site(demo_site_file())
SQUARE = parse_site(
    {
        "version": 1,
        "cameras": {"top": {"image_size": [200, 200], "calibration": {"metres_per_pixel": 0.1}}},
    }
)
SITES = {
    "junction": JUNCTION,
    "road": dataclasses.replace(JUNCTION, gates={k: JUNCTION.gates[k] for k in ("west", "east")}),
    "corridors": dataclasses.replace(JUNCTION, classes=SQUARE.classes),
    "square": SQUARE,
}


def standing(*objects):
    return TrackFrame(0, tuple(Track(i, k, x, y, 0, 0, 0) for i, (k, x, y) in enumerate(objects)))


def paths(frames):
    rows = defaultdict(list)
    for frame in frames:
        for track in frame.tracks:
            rows[track.id].append((frame.time, *track[2:]))
    return {key: np.array(points) for key, points in rows.items()}


def test_a_seed_gives_the_same_journeys_at_any_rate():
    fast, slow = list(traffic(JUNCTION, 40, 10, seed=3)), list(traffic(JUNCTION, 40, 5, seed=3))
    assert (len(fast), len(slow)) == (400, 200)
    assert [sorted(f.tracks) for f in fast[::2]] == [sorted(f.tracks) for f in slow]
    assert fast != list(traffic(JUNCTION, 40, 10, seed=4))


@pytest.mark.parametrize("name", SITES)
def test_nobody_drives_through_anybody(name):
    site, pairs = SITES[name], 0
    sizes = {kind.name: kind.size for kind in site.classes}
    for frame in traffic(site, 150, 4, seed=1, per_minute=60):
        boxes = [cuboid(t, sizes[t.class_name])[:4, :2].astype("f4") for t in frame.tracks]
        for a, b in itertools.combinations(boxes, 2):
            assert cv2.intersectConvexConvex(a, b)[0] < 1e-3, frame.time
            pairs += 1
    assert pairs > 3000


@pytest.mark.parametrize("name", SITES)
def test_travellers_come_from_outside_and_leave_again(name):
    site, frames = SITES[name], list(traffic(SITES[name], 120, seed=2))
    rows, ended = paths(frames), [key for frame in frames for key in frame.ended]
    assert len(ended) == len(set(ended)) > 15
    for key in ended:
        time, x, y, vx, vy, _ = rows[key].T
        assert not site.area.contains([(x[0], y[0]), (x[-1], y[-1])]).any()
        assert np.allclose(np.diff(time), 0.1)
        assert np.hypot(np.gradient(x, time) - vx, np.gradient(y, time) - vy)[5:-5].max() < 0.7


def test_a_junction_has_every_turn_and_queues():
    truth, queues = Truth(JUNCTION), 0
    for frame in traffic(JUNCTION, 300, 2, per_minute=30):
        waiting = [t for t in truth.step(frame).tracks if t.vx == t.vy == 0]
        headings = [round(t.heading, 1) for t in waiting if t.class_name == "car"]
        queues += len(set(headings)) < len(headings)
    turns = {(m.fields["from"], m.fields["to"]): m.fields["turn"] for m in truth.movements}
    assert len(turns) == 12
    assert [turns["west", to] for to in ("north", "east", "south")] == ["left", "straight", "right"]
    assert queues > 10


def test_a_warm_scene_starts_full_and_those_cut_off_have_no_movement():
    truth = Truth(JUNCTION)
    frames = [truth.step(frame) for frame in traffic(JUNCTION, 60, warm_up=40)]
    truth.flush()
    cut_off = {t.id for t in frames[0].tracks + frames[-1].tracks}
    assert frames[0].tracks
    assert {m.id for m in truth.movements} == paths(frames).keys() - cut_off


def test_an_area_too_large_to_walk_is_refused():
    site = parse_site({"version": 1, "area": [[0, 0], [1500, 0], [0, 1500]]})
    with pytest.raises(InputError, match="pedestrian takes over 600 s"):
        traffic(site)


def test_no_arrivals_give_empty_frames():
    assert [frame.tracks for frame in traffic(JUNCTION, 0.3, per_minute=0)] == [()] * 3


def test_replay_extends_a_noisy_track_and_holds_its_heading_at_rest():
    times = np.arange(10, 24, 0.05)
    xs = np.interp(times, [10, 12, 22, 24], [-10, 0, 0, 10])
    noise = np.random.default_rng(0).normal(0, 0.1, (len(times), 2))
    recorded = [
        TrackFrame(t, (Track(7, "car", x + dx, -2 + dy, 0, 0, 0),))
        for t, x, (dx, dy) in zip(times, xs, noise, strict=True)
    ]
    truth, scene = Truth(JUNCTION), list(replay(JUNCTION, recorded))
    time, x, _, _, _, heading = paths(scene)[7].T
    assert x[0] < -20 and x[-1] > 20
    assert abs(x[(time > 13) & (time < 21)]).max() < 0.15
    assert abs(heading).max() < 0.2
    for frame in scene:
        truth.step(frame)
    assert [(m.fields["from"], m.fields["to"]) for m in truth.movements] == [("west", "east")]


@pytest.mark.parametrize("kind", JUNCTION.classes, ids=lambda kind: kind.name)
def test_an_object_is_drawn_inside_its_projected_cuboid(kind):
    frame = standing((kind.name, -4, -3))
    corners = JUNCTION.camera("southwest").model.project(cuboid(frame.tracks[0], kind.size))
    hull = np.zeros((540, 960), np.uint8)
    cv2.fillConvexPoly(hull, cv2.convexHull(corners.round().astype(np.int32)), 1)
    mask = MaskRenderer(JUNCTION, "southwest", 1, missed=0, false=0).render(frame) > 0
    assert not (mask & (cv2.dilate(hull, np.ones((3, 3))) == 0)).any()
    assert mask.sum() > 0.5 * hull.sum()


def test_pictures_have_noise_and_shadows_and_repeat_exactly():
    frame = standing(("bus", 0, 0))
    plain = PictureRenderer(JUNCTION, "southwest", 0.5, noise=0, shadows=False)
    sunny = PictureRenderer(JUNCTION, "southwest", 0.5, noise=3)
    change = sunny.render(frame).astype(int) - plain.render(frame)
    assert change[:40].std() == pytest.approx(3, abs=0.2)
    assert (change < -20).all(2).sum() > 200
    assert (sunny.render(frame) == sunny.render(frame)).all()
    assert (sunny.render(frame) != sunny.render(dataclasses.replace(frame, time=0.1))).any()


def test_a_bus_hides_who_is_behind_it_and_not_who_is_before_its_far_end():
    renderer = PictureRenderer(JUNCTION, "southwest", noise=0, shadows=False)
    bus = renderer.render(standing(("bus", 0, 0)))
    assert (renderer.render(standing(("bus", 0, 0), ("pedestrian", -4, 1.7))) == bus).all()
    alone = renderer.render(standing(("bus", 99, -99), ("pedestrian", 4.5, -1.7)))
    body = cv2.erode((alone != renderer.background).any(2).astype("u1"), np.ones((5, 5))) > 0
    both = renderer.render(standing(("bus", 0, 0), ("pedestrian", 4.5, -1.7)))
    assert body.any() and abs(both[body].astype(int) - alone[body]).max() < 10


def test_masks_have_the_stated_error_rates():
    frame = standing(("bus", -8, -8))
    clean = MaskRenderer(JUNCTION, "southwest", missed=0, false=0).render(frame) > 0
    noisy = MaskRenderer(JUNCTION, "southwest", missed=0.2, false=0.02).render(frame) > 0
    assert noisy[clean].mean() == pytest.approx(0.8, abs=0.04)
    assert noisy[~clean].mean() == pytest.approx(0.02, abs=0.005)


def test_objects_beside_and_behind_the_camera_do_no_harm():
    frame = standing(("bus", -31, -29), ("car", -60, -60), ("car", 500, -500))
    renderer = PictureRenderer(JUNCTION, "southwest", 0.25, noise=0)
    assert (renderer.render(frame) == renderer.background).all()
