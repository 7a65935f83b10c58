"""One road user is one track of the right class, with its trailer or its rider. All synthetic."""

import numpy as np
import pytest

from benchmarks.scenes import box, make_site, pole, scripted
from hmm_tracker.boxes.riders import with_riders
from hmm_tracker.records import Detection, TrackFrame
from hmm_tracker.simulator import MaskRenderer
from hmm_tracker.tracking import make_tracker
from hmm_tracker.tracking.hmm.classifier import Classifier, Votes
from hmm_tracker.tracking.hmm.parameters import DEFAULTS

SITE = make_site(
    {"a": pole((0, -16, 8), (0, 0))}, box(-9, -4, 9, 6), classes=["pedestrian", "bicycle", "car"]
)


def classes_of_tracks(paths, seconds):
    tracker, renderer = make_tracker(SITE), MaskRenderer(SITE, "a")
    scene = scripted(paths, seconds)
    frames = [f for now in scene for f in tracker.step(now.time, {"a": renderer.render(now)})]
    return sorted({t.id: t.class_name for f in frames + tracker.flush() for t in f.tracks}.values())


@pytest.mark.parametrize(("gap", "lane", "tracks"), [(1, 0, 1), (8, 0, 2), (1, 3.5, 2)])
def test_two_bodies_are_one_vehicle_only_if_no_driver_would_follow_so(gap, lane, tracks):
    behind = 4.4 + gap
    paths = [
        ("car", [(0, -25, 0), (7, 45, 0)]),
        ("car", [(0, -25 - behind, lane), (7, 45 - behind, lane)]),
    ]
    assert classes_of_tracks(paths, 7) == ["car"] * tracks


@pytest.mark.parametrize(("grain", "wanted"), [(5, ["truck"]), (90, ["car", "truck"])])
def test_a_plain_shape_that_stays_beside_a_lorry_is_its_shadow(grain, wanted):
    site = make_site({"a": pole((-30, 0, 9), (0, 0))}, box(-9, -6, 9, 6), classes=["car", "truck"])
    tracker, renderer, frames = make_tracker(site), MaskRenderer(site, "a"), []
    rng = np.random.default_rng(0)
    paths = [("truck", [(0, -25, 1), (6, 35, 1)]), ("car", [(0, -25, -1.3), (6, 35, -1.3)])]
    for now in scripted(paths, 6):
        lorry = renderer.render(TrackFrame(now.time, now.tracks[:1]))[..., None] > 128
        paint = 100 + np.where(lorry, 90, grain) * rng.uniform(-1, 1, lorry.shape)
        colours = {"a": paint.repeat(3, 2).astype(np.uint8)}
        frames += tracker.step(now.time, {"a": renderer.render(now)}, colours=colours)
    classes = {t.id: t.class_name for frame in frames + tracker.flush() for t in frame.tracks}
    assert sorted(classes.values()) == wanted


def test_a_walker_beside_a_passing_car_is_a_road_user():
    paths = [("car", [(0, -25, 2), (7, 25, 2)]), ("pedestrian", [(0, -5, -2), (7, 5, -2)])]
    assert classes_of_tracks(paths, 7) == ["car", "pedestrian"]


def test_a_walker_s_shape_that_appears_and_never_moves_is_no_road_user():
    paths = [("pedestrian", [(1, 0, 0), (7, 0, 0)]), ("pedestrian", [(0, -5, -2), (7, 5, -2)])]
    assert classes_of_tracks(paths, 7) == ["pedestrian"]


def test_a_rider_joins_the_bicycle_s_box_and_a_walker_does_not():
    bicycle = Detection("bicycle", 0.6, 100, 100, 60, 35)
    rider, walker = (
        Detection("person", 0.9, 118, 70, 24, 55),
        Detection("person", 1, 165, 75, 20, 60),
    )
    both = Detection("bicycle", 0.9, 100, 70, 60, 65)
    assert with_riders([rider, bicycle, walker], SITE.classes) == [walker, both]
    assert with_riders([rider, bicycle], SITE.classes[:1]) == [rider, bicycle]


@pytest.mark.parametrize(("spread", "kind"), [(0.01, 1), (0.1, 0)])
def test_a_large_car_is_a_van_only_where_cars_look_alike(spread, kind):
    classes = make_site({}, box(0, 0, 9, 9), classes=["car", "van"]).classes
    classifier = Classifier(classes, [True, True], DEFAULTS)

    def car(growth):
        votes = Votes()
        votes.add(0, 1.0, np.multiply(classes[0].size, np.exp(growth)))
        return votes

    assert classifier.kind(car(0.15), 0) == 0
    for growth in np.linspace(-spread, spread, 20):
        classifier.learn(car(growth))
    assert (classifier.kind(car(0.0), 0), classifier.kind(car(0.15), 0)) == (0, kind)
