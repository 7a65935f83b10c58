"""What a detector's boxes add to masks, on synthetic scenes."""

import numpy as np
import pytest

from benchmarks.scenes import box, make_site, pole, scripted
from hmm_tracker.errors import InputError
from hmm_tracker.evaluation.track_scores import score_tracks
from hmm_tracker.records import Detection
from hmm_tracker.simulator import MaskRenderer
from hmm_tracker.tracking import make_tracker
from hmm_tracker.tracking.hmm.model.window import Window
from hmm_tracker.tracking.hmm.search.beam import BeamSearch

CLASSES = ["pedestrian", "bicycle", "car"]
SITE = make_site({"a": pole((0, -14, 7), (0, 0))}, box(-6, -5, 6, 5), classes=CLASSES)
WALK = ("pedestrian", [(0, -5, -2), (8, 5, -2)])
STAND = ("pedestrian", [(0, 1, 3), (8, 1, 3)])


def boxes_of(frame):
    for track in frame.tracks:
        corners = (np.indices((2, 2, 2)).reshape(3, -1).T - (0.5, 0.5, 0)) * (0.5, 0.4, 1.72)
        pixels = SITE.cameras["a"].model.project(np.add(corners, (track.x, track.y, 0)))
        yield Detection("person", 0.8, *pixels.min(0), *np.ptp(pixels, axis=0))


def follow(in_masks, in_boxes, late=0):
    """Masks at 10 Hz, and looks at 5 Hz that come `late` frames after theirs."""
    tracker, renderer, frames = make_tracker(SITE), MaskRenderer(SITE, "a"), []
    looks = scripted(in_boxes or [], 8)
    for i, now in enumerate(scripted(in_masks or [], 8)):
        due = in_boxes is not None and i >= late and (i - late) % 2 == 0
        if due and late:
            tracker.add_detections(looks[i - late].time, "a", boxes_of(looks[i - late]))
        masks = {} if in_masks is None else {"a": renderer.render(now)}
        boxes = {"a": boxes_of(looks[i])} if due and not late else None
        frames += tracker.step(now.time, masks, detections=boxes)
    return frames + tracker.flush()


@pytest.mark.parametrize(("in_masks", "late"), [([WALK], 0), ([WALK], 10), (None, 0)])
def test_boxes_find_someone_who_is_in_no_mask(in_masks, late):
    scores = score_tracks(follow(in_masks, [WALK, STAND], late), scripted([WALK, STAND], 8))
    assert (scores["tracks"], scores["switches"]) == (2, 0)
    assert scores["idf1"] > 95 and scores["error_m"] < 0.25


def test_a_blind_detector_takes_nothing_away():
    scores = score_tracks(follow([WALK], []), scripted([WALK], 8))
    assert scores["tracks"] == 1 and scores["idf1"] > 98


def test_boxes_for_frames_that_are_final_change_nothing():
    assert follow([WALK], [WALK, STAND], late=40) == follow([WALK], None)


@pytest.mark.parametrize(
    ("boxes", "message"),
    [
        ({"b": []}, "no camera is named 'b'"),
        ({"a": [(1, 2, 3, 4)]}, "class, score, left, top, width, height"),
        ({"a": [("car", 80, 1, 2, 3, 4)]}, "a score from 0 to 1"),
        ({"a": [("car", 0.8, np.nan, 2, 3, 4)]}, "finite pixels"),
    ],
)
def test_bad_boxes_are_refused_and_the_tracker_carries_on(boxes, message):
    tracker = make_tracker(SITE)
    with pytest.raises(InputError, match=message):
        tracker.step(0.0, {}, boxes)
    tracker.step(0.0, {}, {"a": []})
    assert len(tracker.flush()) == 1


def test_masks_that_the_boxes_contradict_lose_weight_until_the_detector_stops():
    search, renderer = BeamSearch(Window(SITE)), MaskRenderer(SITE, "a")
    rng, weights = np.random.default_rng(0), []
    walks = [("pedestrian", [(8 * i, -5, -2), (8 * i + 8, 5, -2)]) for i in range(5)]
    for now in scripted(walks, 40):
        mask = renderer.render(now)
        if now.time > 10:  # only a third of each object shows
            mask *= rng.random(mask.shape) < 0.3
        search.window.add_frame(0.1, {"a": search.window.cameras[0].prepare(mask)})
        if now.time < 35:
            search.add_boxes(search.window.newest, 0, 0.0, list(boxes_of(now)))
        search.step(0.1)
        if search.window.newest > 20:
            search.commit()
        weights.append(search.window.trust(0))
    assert weights[99][0] > 0.9 and weights[349][0] < 0.5 and weights[-1][0] == 1
    assert weights[349][1] > 0.8
