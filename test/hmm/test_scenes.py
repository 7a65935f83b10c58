"""Scenes that trouble trackers in the field: synthetic pictures, through to tracks and events."""

from collections import Counter

import cv2
import numpy as np
import pytest

from benchmarks import scenes
from benchmarks.scenes import box, make_site, pole, scripted
from hmm_tracker.events import EventDetector
from hmm_tracker.foreground import Foreground
from hmm_tracker.simulator import MaskRenderer, PictureRenderer
from hmm_tracker.tracking import make_tracker

GATES = {"west": box(-14, -6, -10, 6), "east": box(10, -6, 14, 6)}


def street(classes=scenes.ALL_CLASSES, gates=GATES):
    return scenes.street(classes, gates=gates)


def watch(site, paths, seconds, fps=10, disturb=lambda time, picture: picture):
    """Each id's points as (time, track), and the number of events of each type."""
    renderer, foreground = PictureRenderer(site, "a"), Foreground(site, "a")
    tracker, detector, frames = make_tracker(site), EventDetector(site), []
    for now in scripted(paths, seconds, fps):
        mask = foreground.step(now.time, disturb(now.time, renderer.render(now)))
        frames += tracker.step(now.time, {"a": mask})
    frames += tracker.flush()
    events = [event for frame in frames for event in detector.step(frame)] + detector.flush()
    tracks = {}
    for frame in frames:
        for track in frame.tracks:
            tracks.setdefault(track.id, []).append((frame.time, track))
    return list(tracks.values()), Counter(event.type for event in events)


def classes_of(tracks):
    return [points[-1][1].class_name for points in tracks]


def stopping_car(wait, x=0.0, delay=1.0):
    braking = [(0, x - 30), (3, x - 5), (4, x - 1.5), (5, x)]
    leaving = [(5 + wait, x), (6 + wait, x + 1.5), (7 + wait, x + 5), (12 + wait, x + 40)]
    return "car", [(delay + time, along, -2) for time, along in braking + leaving]


@pytest.mark.parametrize("name", scenes.ALL_CLASSES)
def test_each_class_is_one_object_of_that_class_from_border_to_border(name):
    speed = {"pedestrian": 1.5, "bicycle": 5}.get(name, 8)
    reach = 16 if name == "pedestrian" else 30
    seconds = 2 * reach / speed
    tracks, events = watch(
        street(), [(name, [(1, -reach, 0), (1 + seconds, reach, 0)])], seconds + 2
    )
    assert classes_of(tracks) == [name]
    assert events["movement"] == 1
    assert abs(np.median([track.heading for _, track in tracks[0]])) < 0.1


def test_a_queue_is_several_cars():
    queue = [stopping_car(8, x=6 - 6 * i, delay=1 + 0.6 * i) for i in range(3)]
    tracks, events = watch(street(), queue, 24)
    assert classes_of(tracks) == ["car"] * 3
    assert events["movement"] == 3


def test_a_wait_of_two_minutes_is_one_stop_and_leaves_no_ghost():
    tracks, events = watch(street(), [stopping_car(120)], 145, fps=5)
    assert (len(tracks), events["stop"], events["resume"]) == (1, 1, 1)
    assert tracks[0][-1][0] < 131
    assert max(abs(track.heading) for time, track in tracks[0] if 7 < time < 125) < 0.3


@pytest.mark.parametrize("wait", [0.1, 10])
def test_the_ghost_of_an_object_in_the_first_frame_clears_and_is_not_counted(wait):
    path = [(0, 0, -2), (wait, 0, -2), (wait + 1, 2, -2), (wait + 5, 30, -2)]
    tracks, events = watch(street(), [("car", path)], wait + 12)
    assert max(points[-1][1].x for points in tracks) > 12
    assert all(time < wait + 3.5 for points in tracks for time, _ in points)
    assert events["stop"] == events["movement"] == 0


def brighter(time, picture):
    return cv2.convertScaleAbs(picture, alpha=1.3 if time > 10 else 1.0)


def glare(time, picture):
    rows, columns = np.indices(picture.shape[:2])
    spot = np.exp(-((columns - 100 * (time - 9)) ** 2 + (rows - 140) ** 2) / (2 * 50**2))
    return cv2.add(picture, (70 * spot[..., None]).astype(np.uint8).repeat(3, 2))


def shake(time, picture):
    shift = np.array([[1, 0, 1.2 * np.sin(17 * time)], [0, 1, 1.2 * np.sin(23 * time)]])
    return cv2.warpAffine(picture, shift, picture.shape[1::-1], borderMode=cv2.BORDER_REPLICATE)


@pytest.mark.parametrize("disturb", [brighter, glare, shake])
def test_light_and_shake_over_a_parked_car_make_no_track_and_no_event(disturb):
    tracks, events = watch(street(), [stopping_car(60)], 20, disturb=disturb)
    assert len(tracks) == 1
    assert tracks[0][-1][0] > 19
    assert (events["entry"], events["stop"], events["resume"]) == (1, 1, 0)


def test_a_walker_hidden_by_a_bus_for_two_seconds_keeps_the_id():
    paths = [("pedestrian", [(1, -8, 2), (15, 10, 2)]), ("bus", [(2, 30, -1), (14, -30, -1)])]
    tracks, _ = watch(street(), paths, 15)
    assert sorted(classes_of(tracks)) == ["bus", "pedestrian"]


def test_one_leaves_and_another_enters_the_same_gate_a_second_later():
    paths = [("pedestrian", [(1, 6, 0), (7, 14.2, 0)]), ("pedestrian", [(8, 14.2, 0), (14, 6, 0)])]
    tracks, _ = watch(street(["pedestrian"]), paths, 14)
    assert len(tracks) == 2


def test_a_door_that_swings_inside_a_gate_is_no_track():
    site = street(["pedestrian"], GATES | {"door": box(-1.5, 2.5, 1.5, 5.5)})

    def door(time, picture):
        angle = 1.5 * abs(np.sin(max(time - 2, 0) * 0.8))
        x, y = 0.9 * np.cos(angle) - 0.4, 4.5 - 0.9 * np.sin(angle)
        corners = site.cameras["a"].model.project(
            [(-0.4, 4.5, 0), (x, y, 0), (x, y, 2), (-0.4, 4.5, 2)]
        )
        return (
            cv2.fillConvexPoly(picture, corners.round().astype(int), (30, 60, 140))
            if time > 2
            else picture
        )

    assert watch(site, [], 15, disturb=door) == ([], Counter())


@pytest.mark.parametrize("direction", [-1, 1])
def test_a_car_seen_at_a_slant_is_not_placed_too_near(direction):
    site = make_site({"a": pole((-25, -23, 13), (0, 0), 60)}, box(-12, -6, 12, 6), classes=["car"])
    scene = scripted([("car", [(0, -20 * direction, -2), (8, 20 * direction, -2)])], 8)
    renderer, tracker = MaskRenderer(site, "a"), make_tracker(site)
    frames = [
        frame for now in scene for frame in tracker.step(now.time, {"a": renderer.render(now)})
    ]
    errors = [
        np.hypot(track.x - now.tracks[0].x, track.y - now.tracks[0].y)
        for now, frame in zip(scene, frames + tracker.flush(), strict=True)
        for track in frame.tracks
    ]
    assert len(errors) > 40 and np.median(errors) < 2 * site.tracker.cell_size
