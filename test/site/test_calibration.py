"""Every calibration form and lens model, against OpenCV's projection of seeded random cameras."""

import math

import cv2
import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from hmm_tracker.calibration.lens import Lens
from hmm_tracker.errors import InputError
from hmm_tracker.site import parse_site

SIZE = 1280, 720
UTM = np.array([424120.0, 5662245.0, 0.0])
SEEDS = range(12)
COEFFICIENT_RANGES = {
    "plumb_bob": [(-0.25, 0.1), (0.03, 0.08), (-2e-3, 2e-3), (-2e-3, 2e-3), (0, 0.01)],
    "rational_polynomial": [
        *[(0, 0.5), (0, 0.1), (-2e-3, 2e-3), (-2e-3, 2e-3), (0, 0.01)],
        *[(0.3, 0.6), (0, 0.05), (0, 0.005)],
    ],
    "equidistant": [(-0.05, 0.05), (-0.01, 0.01), (-2e-3, 2e-3), (-2e-4, 2e-4)],
}


class Reference:
    """A random camera, which OpenCV projects. Without a `model`, it is an ideal pinhole."""

    def __init__(self, seed, model=None, origin=(0.0, 0.0, 0.0)):
        self.random = random = np.random.default_rng(seed)
        self.model, self.origin = model, np.array(origin)
        focal = random.uniform(*((350, 600) if model == "equidistant" else (800, 2500)))
        self.k = np.array([[focal, 0, 639.5], [0, focal, 359.5], [0, 0, 1]])
        self.d = np.zeros(5)
        if model:
            self.k[:2, 1:] += random.uniform(-15, 15, (2, 2)) * [[0, 1], [1, 1]]
            self.d = random.uniform(*np.transpose(COEFFICIENT_RANGES[model]))
        yaw, tilt, roll = random.uniform((-180, -150, -8), (180, -115, 8))
        self.pose = Rotation.from_euler("ZXZ", (yaw, tilt, roll), degrees=True)
        self.position = random.uniform((-20, -20, 4), (20, 20, 25))

    def project(self, points):
        optical = self.pose.inv().apply(points - self.origin - self.position)[:, None].copy()
        project = (cv2.fisheye if self.model == "equidistant" else cv2).projectPoints
        return project(optical, np.zeros(3), np.zeros(3), self.k, self.d)[0].reshape(-1, 2)

    def points(self, count, height=0.0):
        """World points at one height, spread over the picture below the horizon."""
        reach = np.array(SIZE) / 2 / self.k[0, 0] * (2 if self.model == "equidistant" else 1)
        flat = self.random.uniform(-reach, reach, (20 * count, 2))
        rays = self.pose.apply(np.c_[flat, np.ones(len(flat))])
        rays = rays[rays[:, 2] < -0.15][:count]
        return self.origin + self.position + rays * (height - self.position[2]) / rays[:, 2:]

    def pairs(self, count, noise=0.0):
        ground = self.points(count)
        pixels = self.project(ground) + self.random.normal(0, noise, (count, 2))
        pairs = zip(pixels.tolist(), ground[:, :2].tolist(), strict=True)
        return [{"pixel": pixel, "ground": point} for pixel, point in pairs]

    def posed(self):
        position = self.origin + self.position
        return {"position": position.tolist(), "orientation": self.pose.as_quat().tolist()}

    def intrinsics(self, folder):
        document = {
            "image_width": SIZE[0],
            "image_height": SIZE[1],
            "camera_matrix": {"rows": 3, "cols": 3, "data": self.k.ravel().tolist()},
            "distortion_model": self.model or "plumb_bob",
            "distortion_coefficients": {"rows": 1, "cols": len(self.d), "data": self.d.tolist()},
        }
        (folder / "lens.yaml").write_text(yaml.safe_dump(document))
        return {"intrinsics": "lens.yaml"}

    def site(self, calibration, folder, size=SIZE):
        middle = self.points(20).mean(0)[:2]
        document = {
            "version": 1,
            "cameras": {"a": {"image_size": list(size), "calibration": calibration}},
            "area": (middle + np.array([(-9, -9), (9, -9), (9, 9), (-9, 9)])).tolist(),
        }
        return parse_site(document, folder / "site.yaml")

    def load(self, calibration, folder, size=SIZE):
        return self.site(calibration, folder, size).camera("a").model

    def assert_same(self, model, pixels=0.02, metres=0.005):
        for height in (0.0, 1.8):
            points = self.points(200, height)
            expected = self.project(points)
            assert abs(model.project(points) - expected).max() < pixels
            assert abs(model.to_ground(expected, height) - points[:, :2]).max() < metres
        assert abs(model.position - self.origin - self.position).max() < 10 * metres


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("model", COEFFICIENT_RANGES)
@pytest.mark.parametrize("form", ["pose", "points"])
def test_intrinsics_project_as_opencv_does(tmp_path, form, model, seed):
    camera = Reference(seed, model, UTM * (seed % 2))
    placement = camera.posed() if form == "pose" else {"points": camera.pairs(6)}
    camera.assert_same(camera.load(camera.intrinsics(tmp_path) | placement, tmp_path))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("count", [4, 8])
def test_points_alone_give_the_focal_length_and_heights(tmp_path, count, seed):
    camera = Reference(seed, origin=UTM * (seed % 2))
    model = camera.load({"points": camera.pairs(count)}, tmp_path)
    assert model.lens.focal[0] == pytest.approx(camera.k[0, 0], rel=0.005)
    camera.assert_same(model, pixels=1.0, metres=0.05)


@pytest.mark.parametrize("seed", SEEDS)
def test_points_clicked_a_pixel_off_give_heights_within_a_tenth(tmp_path, seed):
    camera = Reference(seed)
    model = camera.load({"points": camera.pairs(8, noise=1.0)}, tmp_path)
    feet = camera.points(50)
    ours, true = (c.project(np.add(feet, (0, 0, 1.8))) - c.project(feet) for c in (model, camera))
    assert np.median(np.linalg.norm(ours - true, axis=1) / np.linalg.norm(true, axis=1)) < 0.1


def test_points_seen_from_straight_above_map_the_ground(tmp_path):
    camera = Reference(0)
    camera.pose = Rotation.from_euler("X", 180, degrees=True)
    model, ground = camera.load({"points": camera.pairs(5)}, tmp_path), camera.points(50)
    assert abs(model.project(ground) - camera.project(ground)).max() < 0.01
    assert model.position[:2] == pytest.approx(camera.position[:2], abs=0.01)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_tsai_file_follows_tsai_s_equations(tmp_path, seed):
    camera = Reference(seed)
    focal, dpx, dpy, sx, cx, cy = 6.0, 5.1e-3, 4.65e-3, 1.09, 630.0, 371.0
    kappa = camera.random.uniform(-2e-3, 8e-3)
    rx, ry, rz = camera.pose.inv().as_euler("xyz")
    tx, ty, tz = -1000 * camera.pose.inv().apply(camera.position)
    (tmp_path / "a.xml").write_text(
        f'<?xml version="1.0" encoding="UTF-8"?>\n<Camera name="a">'
        f'<Geometry width="1280" height="720" dpx="{dpx}" dpy="{dpy}"/>'
        f'<Intrinsic focal="{focal}" kappa1="{kappa}" cx="{cx}" cy="{cy}" sx="{sx}"/>'
        f'<Extrinsic tx="{tx}" ty="{ty}" tz="{tz}" rx="{rx}" ry="{ry}" rz="{rz}"/></Camera>'
    )
    model = camera.load({"file": "a.xml"}, tmp_path)
    pixels = camera.random.uniform((0, 300), SIZE, (200, 2))
    sensor = (pixels - (cx, cy)) * (dpx / sx, dpy)
    sensor *= 1 + kappa * (sensor**2).sum(1, keepdims=True)
    rays = camera.pose.apply(np.c_[sensor, np.full(200, focal)])
    ground = camera.position - rays * camera.position[2] / rays[:, 2:]
    assert abs(model.to_ground(pixels) - ground[:, :2]).max() < 1e-3
    assert abs(model.project(ground) - pixels).max() < 0.01


def test_the_pets_calibration_puts_labelled_feet_on_the_truth(data):
    folder = data / "pets-s2l1"
    site = parse_site(yaml.safe_load((folder / "site.yaml").read_text()), folder / "site.yaml")
    boxes = np.loadtxt(folder / "mot15_gt.txt", delimiter=",")[:, 2:6]
    truth = np.genfromtxt(folder / "truth.csv", delimiter=",", names=True)
    feet = site.camera("view1").model.to_ground(boxes[:, :2] + boxes[:, 2:] * (0.5, 1))
    assert abs(np.sort(feet, axis=0) - np.sort([truth["x"], truth["y"]]).T).max() < 0.2


@pytest.mark.parametrize("model", COEFFICIENT_RANGES)
def test_intrinsics_are_scaled_to_the_image_size(tmp_path, model):
    camera = Reference(1, model)
    calibration, points = camera.intrinsics(tmp_path) | camera.posed(), camera.points(50)
    half = camera.load(calibration, tmp_path, (640, 360))
    assert abs(half.project(points) - (camera.project(points) - 0.5) / 2).max() < 0.02
    with pytest.raises(InputError, match=r"1280x720.*640x480"):
        camera.load(calibration, tmp_path, (640, 480))


def test_camera_info_completes_a_camera(tmp_path):
    camera = Reference(2, "plumb_bob")
    site = camera.site({"intrinsics": "camera_info"} | camera.posed(), tmp_path)
    with pytest.raises(InputError, match="no CameraInfo"):
        _ = site.camera("a").model
    lens = Lens.from_camera_info(SIZE, camera.k.ravel(), "plumb_bob", camera.d)
    camera.assert_same(site.completed("a", lens).camera("a").model)


def test_a_calibration_file_names_files_beside_itself(tmp_path):
    camera, folder = Reference(3, "plumb_bob"), tmp_path / "cameras"
    folder.mkdir()
    stored = camera.intrinsics(folder) | camera.posed()
    (folder / "a.yaml").write_text(yaml.safe_dump({"version": 1} | stored))
    camera.assert_same(camera.load({"file": "cameras/a.yaml"}, tmp_path))
    (folder / "a.yaml").write_text(yaml.safe_dump({"version": 2} | stored))
    with pytest.raises(InputError, match="upgrade"):
        camera.load({"file": "cameras/a.yaml"}, tmp_path)


def test_what_is_behind_the_camera_or_above_the_horizon_has_no_image(tmp_path):
    camera = Reference(4)
    camera.pose = Rotation.from_euler("X", -95, degrees=True)
    model = camera.load(camera.intrinsics(tmp_path) | camera.posed(), tmp_path)
    assert np.isnan(model.project([camera.position - (0, 5, 0)])).all()
    assert np.isnan(model.to_ground([(640, 0)])).all()


def test_a_strong_barrel_does_not_fold_things_beside_the_camera_into_view():
    lens = Lens.from_camera_info(SIZE, [1000, 0, 640, 0, 1000, 360, 0, 0, 1], "plumb_bob", [-0.3])
    angles = np.linspace(0, math.radians(88), 500)
    columns = lens.project(np.c_[np.sin(angles), 0 * angles, np.cos(angles)])[:, 0]
    assert (np.diff(columns) > 0).all()


def test_metres_per_pixel_makes_the_picture_the_ground():
    camera = {"image_size": [200, 100], "calibration": {"metres_per_pixel": 0.05}}
    site = parse_site({"version": 1, "cameras": {"a": camera}})
    model, corners = site.camera("a").model, np.array([(-0.5, 99.5), (199.5, -0.5)])
    assert model.to_ground(corners) == pytest.approx(np.array([(0, 0), (10, 5)]))
    assert model.project([(0, 0, 1.8), (10, 5, 0)]) == pytest.approx(corners)
    assert site.area.area == pytest.approx(50)
    assert model.position is None
