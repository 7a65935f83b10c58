"""CameraInfo and TF from a bag, against OpenCV's own projection."""

import cv2
import numpy as np
import pytest
import yaml
from bag_maker import header, image, make, transforms, write_bag
from scipy.spatial.transform import Rotation

from hmm_tracker.errors import InputError
from hmm_tracker.site import parse_site
from hmm_tracker.sources.bags.bag import Bag
from hmm_tracker.sources.messages.transforms import Pose, TransformTree

SIZE = 480, 360
K, D = np.array([[330, 0, 239.5], [0, 330, 179.5], [0, 0, 1]]), np.array([-0.3, 0.1, 0.002, 0, 0])
R = Rotation.from_rotvec([0.02, -0.04, 0.01]).as_matrix()
P = np.array([[290, 0, 250, -290 * 0.4], [0, 290, 170, 0], [0, 0, 1, 0]])
EYE, TURN = np.array([0, -9, 6.0]), Rotation.from_euler("x", -125, degrees=True)
GROUND = np.array([[x, y, 0.0] for x in (-3, 0, 4) for y in (-1, 2)])
SEEN = TURN.inv().apply(GROUND - EYE)
RAW = cv2.projectPoints(SEEN, np.zeros(3), np.zeros(3), K, D)[0][:, 0]
RECTIFIED = cv2.convertPointsFromHomogeneous(np.c_[SEEN @ R.T, np.ones(6)] @ P.T)[:, 0]
POSED = {"position": EYE.tolist(), "orientation": TURN.as_quat().tolist()}
BY_TF = {"pose": "tf"}
POLE = Rotation.from_euler("z", 40, degrees=True)
CHAIN = [
    ("map", "pole", [1.0, -8.0, 0.0], POLE.as_quat()),
    ("pole", "cam", POLE.inv().apply(EYE - [1, -8, 0]), (POLE.inv() * TURN).as_quat()),
]


def info(**keys):
    fields = {"width": 480, "height": 360, "k": K, "d": D, "r": R, "p": P, "header": header(1)}
    return make("sensor_msgs/CameraInfo", distortion_model="plumb_bob", **fields | keys)


def bag(folder, *rows, topic="/a/image_raw", size=SIZE, pose=POSED, **keys):
    calibration = {"intrinsics": "camera_info"} | pose
    camera = {"image_size": list(size), "calibration": calibration} | keys
    document = {"version": 1, "cameras": {"a": camera}, "area": [[-5, -2], [5, -2], [0, 4]]}
    picture = topic, 1, image(1, np.zeros(size[::-1], np.uint8))
    site = parse_site(document, folder / "site.yaml")
    return Bag(site, write_bag(folder / "bag", [picture, *rows]))


def pixels(*given, **keys):
    return bag(*given, **keys).site.camera("a").model.project(GROUND)


@pytest.mark.parametrize(
    ("topic", "full"),
    [("/a/image_raw", RAW), ("/a/image_color", RAW), ("/a/image_rect_color", RECTIFIED)],
)
@pytest.mark.parametrize("corner", [(0, 0), (60, 100)])
@pytest.mark.parametrize("binning", [(0, 0), (2, 2), (2, 1)])
def test_every_field_of_camera_info_is_honoured(tmp_path, topic, full, corner, binning):
    window, bins = np.array((400, 200) if any(corner) else SIZE), np.maximum(binning, 1)
    roi = {"x_offset": corner[0], "y_offset": corner[1], "width": 400, "height": 200}
    said = info(binning_x=binning[0], binning_y=binning[1], roi=roi if any(corner) else {})
    size = (window // bins).tolist()
    found = pixels(tmp_path, ("/a/camera_info", 1, said), topic=topic, size=size)
    assert found == pytest.approx((full - corner + 0.5) / bins - 0.5, abs=0.02)


@pytest.mark.parametrize("distinct", [False, True])
def test_a_rectified_window_is_told_by_the_size_of_the_pictures(tmp_path, distinct):
    roi = {"x_offset": 60, "y_offset": 100, "width": 300, "height": 200, "do_rectify": True}
    corners = np.array([[60.0, 100], [360, 100], [60, 300], [360, 300]])
    if distinct:
        corners = cv2.undistortPoints(corners, K, D, R=R, P=P)[:, 0]
    start, end = np.ceil(corners.min(0)), np.floor(corners.max(0))
    size, row = (end - start).astype(int).tolist(), ("/a/camera_info", 1, info(roi=roi))
    found = pixels(tmp_path, row, topic="/a/image_rect", size=size)
    assert found == pytest.approx(RECTIFIED - start, abs=0.02)


def test_masks_are_of_the_pictures_that_the_site_names(tmp_path):
    row = "/driver/camera_info", 1, info()
    found = pixels(tmp_path, row, topic="/a/mask", source="/driver/image_rect")
    assert found == pytest.approx(RECTIFIED, abs=0.02)


@pytest.mark.parametrize("lens_file", [False, True])
def test_the_pose_comes_from_static_and_moving_transforms(tmp_path, caplog, lens_file):
    lens = {"image_width": 480, "image_height": 360, "distortion_model": "plumb_bob"}
    lens |= {"camera_matrix": {"data": K.ravel().tolist()}}
    lens |= {"distortion_coefficients": {"data": D.tolist()}}
    (tmp_path / "lens.yaml").write_text(yaml.safe_dump(lens))
    rows = [("/tf_static", 0.5, transforms(CHAIN[1])), ("/tf", 2, transforms(CHAIN[0]))]
    rows += [("/a/camera_info", 1, info(k=np.zeros(9))), ("/a/camera_info", 3, info())]
    made = bag(tmp_path, *rows, pose=BY_TF | ({"intrinsics": "lens.yaml"} if lens_file else {}))
    assert made.site.camera("a").model.project(GROUND) == pytest.approx(RAW, abs=0.02)
    assert len(list(made.shots())) == 1


@pytest.mark.parametrize(
    ("links", "words"),
    [
        ([], "no transform from 'map' to 'cam'; publish one"),
        (CHAIN[1:], "set the site's frame_id to 'pole'"),
        ([("map", "cam", EYE, [0, 0, 0, 1.0])], "must be an optical frame"),
        ([("map", "cam", EYE, [0, 0, 0, 0.0])], "no unit quaternion"),
        ([CHAIN[1], ("cam", "pole", EYE, [0, 0, 0, 1.0])], "loop"),
    ],
)
def test_a_missing_or_wrong_transform_is_named(tmp_path, links, words):
    rows = ("/a/camera_info", 1, info()), ("/tf_static", 2, transforms(*links))
    with pytest.raises(InputError, match=words):
        bag(tmp_path, *rows, pose=BY_TF)


@pytest.mark.parametrize("zoom", [1.0, 1.0005, 1.2])
def test_a_camera_that_changes_in_mid_bag_is_left_out_meanwhile(tmp_path, caplog, zoom):
    later = [("/a/camera_info", time, info(k=K * [zoom, zoom, 1])) for time in (5, 6, 7)]
    later += [("/a/camera_info", time, info()) for time in (1, 9)]
    frames = [("/a/image_raw", t, image(t, np.zeros(SIZE[::-1], np.uint8))) for t in (3, 6.5, 10)]
    made = bag(tmp_path, *later, *frames)
    for _ in range(2):
        assert [shot.stamp for shot in made.shots()][1:] == [3, *[6.5] * (zoom < 1.1), 10]
    assert caplog.text.count("has changed") == (zoom > 1.1)


@pytest.mark.parametrize("seed", range(5))
def test_any_frame_is_found_in_any_other(seed):
    rng, tree = np.random.default_rng(seed), TransformTree()
    poses = [np.eye(4)]
    for child in range(1, 8):
        parent, turn, step = (
            rng.integers(child),
            Rotation.random(random_state=seed + child),
            np.eye(4),
        )
        step[:3, :3], step[:3, 3] = turn.as_matrix(), rng.normal(size=3)
        poses.append(poses[parent] @ step)
        tree.add(transforms((f"/f{parent}", f"f{child}", step[:3, 3], turn.as_quat())))
    for a, b in rng.integers(8, size=(20, 2)):
        found, true = tree.find(f"f{a}", f"f{b}"), np.linalg.inv(poses[b]) @ poses[a]
        again = Pose.of(found.position, found.quaternion)
        assert np.c_[again.rotation, again.position] == pytest.approx(true[:3], abs=1e-6)
    assert tree.find("f1", "elsewhere") is None
