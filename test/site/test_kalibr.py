"""Kalibr's camera chains, against the published equations of each lens model."""

import cv2
import numpy as np
import pytest
import yaml

from hmm_tracker.calibration.files import read_lens
from hmm_tracker.errors import InputError
from hmm_tracker.site import parse_site

FOCAL, CENTRE, SIZE = (330.0, 332.0), (322.0, 238.0), (640, 480)
RADTAN, EQUI = [-0.1, 0.02, 0.002, -0.001], [-0.03, 0.01, 0.002, -0.001]
POINTS = np.random.default_rng(0).uniform((-1, -1, 1.2), (1, 1, 3), (50, 3))
X, Y, Z = POINTS.T
RANGE, ACROSS, STILL = np.linalg.norm(POINTS, axis=1), np.hypot(X, Y), np.zeros(3)


def over(depth, distortion=(0, 0, 0, 0)):
    points = np.c_[X, Y, depth]
    return cv2.projectPoints(points, STILL, STILL, np.eye(3), np.array(distortion, float))[0][:, 0]


def equidistant():
    flat = over(Z)[None]
    return cv2.fisheye.distortPoints(flat, np.eye(3), np.array(EQUI))[0]


def entry(model="pinhole", own=(), distortion="none", coefficients=(), focal=FOCAL, topic="/a"):
    return {
        "camera_model": model,
        "intrinsics": [*own, *focal, *CENTRE],
        "distortion_model": distortion,
        "distortion_coeffs": list(coefficients),
        "resolution": list(SIZE),
        "rostopic": topic,
    }


def chain(folder, *entries):
    path = folder / "camchain.yaml"
    path.write_text(yaml.safe_dump({f"cam{i}": each for i, each in enumerate(entries)}))
    return path


SHIFTED = Z - 0.2 * RANGE
MODELS = [
    (entry(), over(Z)),
    (entry("pinhole", (), "radtan", RADTAN), over(Z, RADTAN)),
    (entry("pinhole", (), "equidistant", EQUI), equidistant()),
    (
        entry("pinhole", (), "fov", [0.9]),
        over(0.9 * ACROSS / np.arctan(2 * np.tan(0.45) * ACROSS / Z)),
    ),
    (entry("omni", [0.8]), over(Z + 0.8 * RANGE)),
    (entry("omni", [1.7], "radtan", RADTAN), over(Z + 1.7 * RANGE, RADTAN)),
    (entry("eucm", [0.6, 1.1]), over(0.6 * np.sqrt(1.1 * ACROSS**2 + Z**2) + 0.4 * Z)),
    (entry("ds", [-0.2, 0.59]), over(0.59 * np.hypot(ACROSS, SHIFTED) + 0.41 * SHIFTED)),
]


@pytest.mark.parametrize(("given", "flat"), MODELS)
def test_each_model_projects_by_its_equation_and_back(tmp_path, given, flat):
    lens = read_lens(chain(tmp_path, given), SIZE)
    pixels = flat * FOCAL + CENTRE
    assert lens.project(POINTS) == pytest.approx(pixels, abs=0.01)
    assert lens.rays(pixels) == pytest.approx(POINTS / RANGE[:, None], abs=1e-4)


def site(folder, name, source, **keys):
    chain(folder, entry(topic="/left/image_raw"), entry(focal=(400, 400), topic="/right/image_raw"))
    pose = {"intrinsics": "camchain.yaml", "pose": "tf"} | keys
    camera = {"image_size": list(SIZE), "source": source, "calibration": pose}
    document = {"version": 1, "cameras": {name: camera}, "area": [[0, 0], [3, 0], [3, 3]]}
    return parse_site(document, folder / "site.yaml").completed(
        name, position=(0, 0, 9), orientation=(1, 0, 0, 0)
    )


@pytest.mark.parametrize(
    ("name", "source", "keys"),
    [("cam1", None, {}), ("cam0", "right/image_raw", {}), ("pole", "a.mp4", {"camera": "cam1"})],
)
def test_a_camera_finds_its_place_in_a_chain(tmp_path, name, source, keys):
    assert site(tmp_path, name, source, **keys).camera(name).model.lens.focal == (400, 400)


@pytest.mark.parametrize("keys", [{}, {"camera": "cam2"}])
def test_a_chain_is_never_guessed_at(tmp_path, keys):
    with pytest.raises(InputError, match=r"holds cam0, cam1; .* `camera: cam0`"):
        site(tmp_path, "pole", None, **keys)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (entry("omni"), "5 `intrinsics`"),
        (entry("ds", [0.1, 0.5], "radtan", RADTAN), "distortion models: none"),
        (entry("mei"), "pinhole, omni"),
    ],
)
def test_an_entry_that_contradicts_its_model_is_refused(tmp_path, given, cause):
    with pytest.raises(InputError, match=cause):
        read_lens(chain(tmp_path, given), SIZE)
