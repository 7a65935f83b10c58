"""Calibration from the picture alone, against seeded random cameras."""

import re
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import calibration as benchmark
from hmm_tracker.calibration.length_advice import LOOSE, length_advice, looseness
from hmm_tracker.calibration.length_fit import Length, Marks
from hmm_tracker.errors import InputError
from hmm_tracker.site import load_site, parse_site

CAMERA = Marks(benchmark.SIZE, ()).camera(np.array([0.0, 0.4, 0.02, np.log(9)]))
AREA = [[-8, 14], [8, 14], [8, 40], [-8, 40]]


def length(x, y, dx, dy, error=1.0):
    ends = CAMERA.project([(x, y, 0), (x + dx, y + dy, 0)]).tolist()
    return Length(tuple(map(tuple, ends)), error * float(np.hypot(dx, dy)))


GOOD = tuple(
    length(x, y, *step) for x, y in ((-6, 14), (3, 15), (-8, 32), (5, 30)) for step in np.eye(2) * 4
)


def site(lengths=GOOD, top=None, **keys):
    listed = [{"pixels": each.pixels, "metres": each.metres} for each in lengths]
    camera = {"image_size": benchmark.SIZE, "calibration": {"lengths": listed, **keys}}
    return parse_site({"version": 1, "cameras": {"a": camera}, "area": AREA} | (top or {}))


def test_the_origin_is_below_the_camera_and_y_is_the_way_it_looks():
    model, corners = site().camera("a").model, np.c_[AREA, [0] * 4]
    assert model.position == pytest.approx((0, 0, 9), abs=0.05)
    assert model.to_ground(CAMERA.project(corners)) == pytest.approx(np.array(AREA), abs=0.2)
    assert list(length_advice(Marks(benchmark.SIZE, GOOD))) == []


@pytest.mark.parametrize("kind", ["road", "scattered", "lines"])
def test_eight_lengths_that_are_3_per_cent_off_give_distances_within_5(kind):
    errors = [result[0] for seed in range(6) if (result := benchmark.trial(seed, kind))]
    assert len(errors) >= 5 and np.median(errors) < 0.035 and sorted(errors)[-2] < 0.05


def test_the_markings_of_a_real_road_give_the_camera_that_its_points_do(data):
    camera = load_site(data / "highway/site.yaml").camera("road")
    pairs = camera.calibration.points
    ends = (0, 1), (2, 3), (4, 5), (7, 8), (10, 11), (0, 7), (2, 9), (4, 11)
    lengths = [Length((pairs[a].pixel, pairs[b].pixel), 9 if b == a + 1 else 3.7) for a, b in ends]
    marks = Marks(camera.image_size, tuple(lengths))
    found = marks.camera(marks.best).to_ground([pair.pixel for pair in pairs])
    true = np.array([pair.ground for pair in pairs])
    apart = [np.hypot(*(ground[1:] - ground[0]).T) for ground in (found, true)]
    assert apart[0] == pytest.approx(apart[1], rel=0.05)


@pytest.mark.parametrize("index", [0, 3, 6])
def test_a_wrong_length_is_named(index):
    lengths = [replace(e, metres=e.metres * (1.4 if i == index else 1)) for i, e in enumerate(GOOD)]
    advice = next(length_advice(Marks(benchmark.SIZE, tuple(lengths))))
    assert f"because of length {index + 1}," in advice


def test_lengths_that_disagree_make_a_fit_looser():
    rough = [replace(e, metres=e.metres * (1.2, 1, 1)[i % 3]) for i, e in enumerate(GOOD)]
    tight, loose = (looseness(Marks(benchmark.SIZE, tuple(each))) for each in (GOOD, rough))
    assert tight < LOOSE < loose


def test_a_leaning_pole_is_named():
    poles = [
        CAMERA.project([(x, 20, 0), (x + lean, 20, 4)]) for x, lean in ((-5, 0), (0, 0), (5, 1))
    ]
    marks = Marks(benchmark.SIZE, GOOD, (), tuple(tuple(map(tuple, pole)) for pole in poles))
    assert f"the line from pixel [{poles[2][0, 0]:.0f}," in next(length_advice(marks))


def test_an_absurdly_wide_lens_is_doubted():
    wide = Marks(benchmark.SIZE, ()).camera(np.array([-1.6, 0.8, 0, np.log(9)]))
    ends = np.random.default_rng(0).uniform((100, 300), (1200, 700), (8, 2, 2))
    metres = np.hypot(*np.diff(wide.to_ground(ends), axis=1)[:, 0].T)
    lengths = [Length((tuple(a), tuple(b)), m) for (a, b), m in zip(ends, metres, strict=True)]
    assert "degrees wide" in " ".join(length_advice(Marks(benchmark.SIZE, tuple(lengths))))


def test_a_loose_fit_asks_for_a_measurement_that_does_help():
    marks = Marks(benchmark.SIZE, GOOD[::2])
    (advice,) = length_advice(marks)
    assert "loose" in advice and "a length away from the camera" in advice
    pixel = [float(number) for number in re.search(r"\[(\d+), (\d+)\]", advice).groups()]
    more = replace(marks, lengths=(*marks.lengths, length(*CAMERA.to_ground(pixel), 0, 5)))
    assert looseness(more) < looseness(marks) / 2


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"lengths": GOOD[:1]}, "one length is too few"),
        ({"lengths": [*GOOD, Length(((5, 500), (5, 501)), 3)]}, "under 2 pixels"),
        ({"lengths": [*GOOD, Length(((5, 500), (9000, 500)), 3)]}, "check `image_size`"),
        ({"parallels": [[GOOD[0].pixels]]}, "two or more lines"),
        ({"lengths": (), "metres_per_pixel": 1, "uprights": [GOOD[0].pixels]}, "go with `lengths`"),
        ({"metres_per_pixel": 1}, "exactly one"),
        ({"top": {"origin": [51, 13]}}, "no `origin`"),
    ],
)
def test_unusable_marks_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        site(**keys)
