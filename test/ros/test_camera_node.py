import os
import shutil
import signal
from pathlib import Path

import cv2
import numpy as np
import pytest
import yaml
from junction import CAMERAS, T0, A, car, times, write_site
from mock_camera import PASSWORD, SIZE, MockCamera

import hmm_tracker
from hmm_tracker.simulator import PictureRenderer
from hmm_tracker.sources.messages.images import read_message
from hmm_tracker.sources.messages.tracks import seconds

STATUS = f"camera_node: {A}"


@pytest.fixture
def picture(rig):
    return PictureRenderer(write_site(rig.site, {A: {}}), A, scale=0.5).render(car(T0 + 4)).copy()


def masks_of(rig, camera=A):
    from sensor_msgs.msg import Image

    return rig.collect(Image, f"{camera}/mask")


def test_bad_frames_are_dropped_and_named_and_good_ones_go_on(rig, picture):
    from ros_rig import header

    from hmm_tracker.ros.convert import to_image

    masks, node = masks_of(rig), rig.start("camera_node")
    rig.ready(node)
    short, floats = to_image(picture, header(T0)), to_image(picture, header(T0))
    short.data, floats.encoding = short.data[:100], "32FC1"
    wrong_shape = to_image(cv2.resize(picture, (640, 480)), header(T0))
    for message, words in (
        (short, "has 100 bytes"),
        (floats, "'32FC1' is not supported"),
        (wrong_shape, "frames are 640x480, but it is calibrated at 960x540"),
    ):
        rig.publisher(f"{A}/image_raw").publish(message)
        status = rig.status(STATUS, words)
    assert status["dropped"] == "3"

    padded = to_image(np.pad(picture.reshape(270, -1), ((0, 0), (0, 1))), header(T0 + 1))
    padded.encoding, padded.width = "bgr8", 480
    wide = to_image(np.repeat(picture[:, :, 1], 2, axis=1), header(T0 + 2))
    wide.encoding, wide.width, wide.is_bigendian = "mono16", 480, 1
    for message in (padded, wide, to_image(cv2.resize(picture, (960, 540)), header(T0 + 3))):
        rig.publisher(f"{A}/image_raw").publish(message)
    rig.until(lambda: len(masks) == 3)
    assert [seconds(mask.header.stamp) for mask in masks] == [T0 + 1, T0 + 2, T0 + 3]
    assert {mask.encoding for mask in masks} == {"mono8"}
    assert masks[-1].width < 960


def test_only_the_frames_that_are_tracked_get_a_mask(rig):
    renderer = PictureRenderer(write_site(rig.site, {A: {}}), A, scale=0.25)
    masks, stamps = masks_of(rig), [T0 + 4 + k / 30 for k in range(13)]
    rig.ready(rig.start("camera_node"))
    for stamp in stamps:
        rig.send(f"{A}/image_raw", stamp, renderer.render(car(stamp)))
        rig.spin(0.05)
    rig.until(lambda: len(masks) >= 5)
    assert [seconds(mask.header.stamp) for mask in masks] == pytest.approx(stamps[::3], abs=1e-3)


def test_two_cameras_mask_the_same_frames_once_they_know_that_their_rates_agree(rig):
    site = write_site(rig.site)
    pictures = {n: PictureRenderer(site, n, scale=0.25).render(car(T0)) for n in CAMERAS}
    masks, stamps = [masks_of(rig, name) for name in CAMERAS], times(T0, 91 / 30, 30)
    rig.ready(*(rig.start("camera_node", f"__node:={n}", camera=n) for n in CAMERAS))
    for index, stamp in enumerate(stamps):
        for name in CAMERAS[: 1 + (index > 0)]:
            rig.send(f"{name}/image_raw", stamp, pictures[name])
        rig.until(lambda index=index: min(map(len, masks)) >= min(index, 60))
        rig.spin(0.5 if index == 66 else 0.01)
    rig.until(lambda: all(own and seconds(own[-1].header.stamp) > T0 + 2.99 for own in masks))
    for own in masks:
        numbers = [round(30 * (seconds(mask.header.stamp) - T0)) for mask in own]
        assert [n for n in numbers if 0 < n < 60 or n > 66] == [*range(1, 60), *range(69, 91, 3)]


def test_a_misspelt_topic_is_named_and_a_best_effort_jpeg_publisher_is_heard(rig, picture):
    from rclpy.qos import qos_profile_sensor_data
    from ros_rig import header
    from sensor_msgs.msg import CompressedImage

    masks, node = masks_of(rig), rig.start("camera_node", f"{A}/image_raw:=imaeg")
    rig.node.create_publisher(CompressedImage, "image", 1)
    rig.ready(node)
    said = rig.status(STATUS, f"nothing publishes /{rig.namespace}/imaeg")
    assert f"use /{rig.namespace}/image" in said["message"]
    rig.spin(2)
    assert node.log.count("nothing publishes") == 1

    publisher = rig.publisher("imaeg", CompressedImage, qos_profile_sensor_data)
    jpeg = cv2.imencode(".jpg", picture)[1].tobytes()
    for stamp in times(T0, 1):
        publisher.publish(CompressedImage(header=header(stamp), format="jpeg", data=jpeg))
        rig.spin(0.05)
    rig.until(lambda: masks)


def test_a_camera_in_trouble_is_reported_and_left_out_until_it_is_right(rig):
    renderer = PictureRenderer(write_site(rig.site, {A: {}}), A, scale=0.5)
    masks, stamps = masks_of(rig), iter(times(T0, 100, 1))
    rig.ready(rig.start("camera_node"))

    def send(count, spoil=lambda picture: picture):
        for _ in range(count):
            rig.send(f"{A}/image_raw", stamp := next(stamps), spoil(renderer.render(car(stamp, 0))))
            rig.spin(0.03)
        return stamp

    send(7)
    still = renderer.render(car(0)).copy()
    for words, count, spoil in (
        ("blank", 3, np.zeros_like),
        ("moved", 3, lambda picture: np.roll(picture, 100, axis=1)),
        ("frozen", 9, lambda _: still),
    ):
        send(count, spoil)
        rig.status(STATUS, words)
        last = send(1)
        rig.until(lambda last=last: masks and seconds(masks[-1].header.stamp) == last)
    assert rig.status(STATUS)["left_out"] == "9"
    assert len(masks) == 16

    send(1, lambda picture: np.roll(picture, 100, axis=1))
    assert rig.call("camera_node/reset").success
    send(1, lambda picture: np.roll(picture, 100, axis=1))
    rig.until(lambda: len(masks) == 17)


def test_the_background_outlives_a_restart_and_png_masks_lose_nothing(rig):
    from sensor_msgs.msg import CompressedImage, Image

    renderer = PictureRenderer(write_site(rig.site, {A: {}}), A, scale=0.5)
    masks, node = masks_of(rig), rig.start("camera_node", store=rig.folder, restamp=True)
    rig.ready(node)
    rig.send(f"{A}/image_raw", 0.0, renderer.render(car(0)))
    rig.until(lambda: masks)
    assert seconds(masks[0].header.stamp) > 1e9
    rig.stop(node)

    pngs = rig.collect(CompressedImage, f"{A}/mask/compressed")
    debug = rig.collect(Image, f"{A}/debug")
    rig.ready(rig.start("camera_node", store=rig.folder))
    rig.send(f"{A}/image_raw", T0, renderer.render(car(T0 + 4)))
    rig.until(lambda: len(masks) == 2 and pngs and debug)
    assert (read_message(masks[1]) > 128).sum() > 200
    assert np.array_equal(read_message(pngs[0]), read_message(masks[1]))
    assert read_message(debug[0]).shape == (270, 480, 3)


def test_a_stream_that_stalls_is_retried_and_its_password_never_shown(rig):
    from rcl_interfaces.msg import ParameterEvent
    from rcl_interfaces.srv import GetParameters

    with MockCamera("rtsp") as camera:
        keys = {"image_size": [*SIZE], "calibration": {"metres_per_pixel": 0.1}}
        site = {"version": 1, "cameras": {"a": keys}}
        rig.site.write_text(yaml.safe_dump(site))
        announced = rig.collect(ParameterEvent, "/parameter_events")
        masks, node = masks_of(rig, "a"), rig.start("camera_node", source=camera.url)
        rig.until(lambda: masks)
        client = rig.node.create_client(GetParameters, "camera_node/get_parameters")
        rig.until(client.service_is_ready)
        rig.until((answer := client.call_async(GetParameters.Request(names=["source"]))).done)
        assert answer.result().values[0].string_value == f"rtsp://{camera.host}"
        camera.stalled = True
        said = rig.status("camera_node: a", f"rtsp://{camera.host} stalled")
        assert rig.call("camera_node/reset").success
        before, camera.stalled = len(masks), False
        rig.until(lambda: len(masks) > before + 5)
        camera.stalled = True
        rig.stop(node)
    assert node.popen.returncode == 0
    logs = [path.read_text() for path in rig.folder.rglob("*.log")]
    assert PASSWORD not in str([said, rig.statuses, logs, announced])


def test_a_file_is_played_once_with_the_stamps_of_the_command_line(rig, picture):
    (rig.folder / "frames").mkdir()
    for index in range(4):
        cv2.imwrite(str(rig.folder / "frames" / f"{index}.png"), picture)
    write_site(rig.site, {A: {"source": "frames", "fps": 8}})
    masks = masks_of(rig)
    rig.ready(rig.start("camera_node"))
    rig.status(STATUS, "has ended")
    assert [seconds(mask.header.stamp) for mask in masks] == [0, 0.125, 0.25, 0.375]


def test_a_read_only_install_without_a_home_runs_with_one_warning(rig, picture):
    # Files stand where the cache folders would go, which stops root too.
    copy = rig.folder / "install" / "hmm_tracker"
    shutil.copytree(Path(hmm_tracker.__file__).parent, copy, ignore=lambda *_: ["__pycache__"])
    for folder in {path.parent for path in copy.rglob("*.py")}:
        (folder / "__pycache__").touch()
    unset = "NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "ROS_LOG_DIR", "ROS_HOME"
    env = {key: value for key, value in os.environ.items() if key not in unset}
    env |= {"HOME": "/dev/null", "PYTHONPATH": f"{copy.parent}:{env.get('PYTHONPATH', '')}"}
    masks, node = masks_of(rig), rig.start("camera_node", env=env)
    rig.ready(node)
    rig.send(f"{A}/image_raw", T0, picture)
    rig.until(lambda: masks)
    assert node.log.count("compile cache") == 1
    assert node.log.index("compiling") < node.log.index("ready")


@pytest.mark.parametrize(
    ("name", "parameters", "words"),
    [
        ("fusion_node", {"site": "missing.yaml"}, "missing.yaml"),
        ("camera_node", {"camera": "southwets"}, "did you mean 'southwest'"),
        ("camera_node", {"camera": A, "source": "clip.mp4"}, "clip.mp4: no such file"),
        ("pipeline", {"cameras": 3}, "parameter cameras: expected text"),
    ],
)
def test_bad_input_gives_one_line_and_status_2(rig, name, parameters, words):
    write_site(rig.site)
    # Without the checkout on the path, this also runs the installed copy of the package.
    paths = os.environ.get("PYTHONPATH", "").split(":")
    installed = ":".join(path for path in paths if not Path(path, "package.xml").exists())
    node = rig.start(name, env=os.environ | {"PYTHONPATH": installed}, **parameters)
    rig.until(lambda: not node.alive)
    assert node.popen.returncode == 2
    [line] = node.log.splitlines()
    assert words in line


def test_12_bit_pictures_are_scaled_and_lost_frames_are_reported(rig):
    from rclpy.qos import qos_profile_sensor_data
    from ros_rig import header
    from sensor_msgs.msg import Image

    from hmm_tracker.ros.convert import to_image

    renderer = PictureRenderer(write_site(rig.site, {A: {}}), A, scale=0.25)
    masks, node = masks_of(rig), rig.start("camera_node")
    publisher = rig.publisher(f"{A}/image_raw", Image, qos_profile_sensor_data)
    rig.ready(node)

    def message(time):
        grey = cv2.cvtColor(renderer.render(car(time, T0 + 1)), cv2.COLOR_BGR2GRAY)
        wide = to_image((grey.astype("<u2") * 16).view(np.uint8), header(time))
        wide.encoding, wide.width = "mono16", grey.shape[1]
        return wide

    for count, time in enumerate(times(T0, 6), 1):
        publisher.publish(last := message(time))
        rig.until(lambda count=count: len(masks) == count)
    assert (read_message(masks[-1]) > 128).sum() > 50
    node.popen.send_signal(signal.SIGSTOP)  # so that its queue overflows
    for _ in range(100):
        publisher.publish(last)
    node.popen.send_signal(signal.SIGCONT)
    rig.spin(0.5)
    publisher.publish(last)
    assert "publish them as reliable" in rig.status(STATUS, "were lost")["message"]


@pytest.mark.parametrize("raises", [False, True])
def test_a_cv_bridge_for_another_numpy_gives_one_line_with_the_cure(rig, raises):
    # What numpy 2 does when a module that was built for numpy 1 is imported.
    page = "A module that was compiled using NumPy 1.x cannot be run in\\nNumPy 2\\nTraceback"
    text = f"import sys\nsys.stderr.write('{page}')\n"
    text += "raise AttributeError('_ARRAY_API not found')" if raises else "class CvBridge: ..."
    (rig.folder / "cv_bridge.py").write_text(text)
    paths = f"{rig.folder}:{os.environ.get('PYTHONPATH', '')}"
    node = rig.start("camera_node", env=os.environ | {"PYTHONPATH": paths})
    rig.until(lambda: not node.alive)
    [line] = node.log.splitlines()
    assert node.popen.returncode == 2 and 'pip install "numpy<2"' in line
