"""A detector's boxes through the nodes: another node's, and those of camera_node's own."""

import importlib.util

import cv2
import numpy as np
import pytest
from junction import T0, A, car, times, write_site
from live_junction import Junction

from hmm_tracker.display.drawing import BOX
from hmm_tracker.records import Detection
from hmm_tracker.simulator import PictureRenderer
from hmm_tracker.sources.messages.boxes import BoxReader, encode_boxes
from hmm_tracker.sources.messages.images import read_message


def boxes_of(site, time, label="2", scale=1.0):
    """The box round the car's cuboid."""
    found = []
    for track in car(time).tracks:
        corners = [(x, y, z) for x in (-2.15, 2.15) for y in (-0.9, 0.9) for z in (0, 1.4)]
        pixels = site.camera(A).model.project(np.add(corners, (track.x, track.y, 0))) + 0.5
        low, high = (np.clip(each, 0, (960, 540)) for each in (pixels.min(0), pixels.max(0)))
        found += [Detection(label, 0.9, *low * scale, *(high - low) * scale)] * all(high > low)
    return found


def sender(rig):
    from ros_rig import header

    from hmm_tracker.ros.convert import make

    publisher = rig.publisher("yolo", pytest.importorskip("vision_msgs.msg").Detection2DArray)
    return lambda time, boxes: publisher.publish(encode_boxes(make, header(time), boxes))


def test_boxes_alone_are_tracked_in_the_pixels_of_the_pictures(rig):
    pytest.importorskip("vision_msgs")
    site = write_site(rig.site, {A: {"detections": "yolo"}})
    nodes = rig.start("fusion_node", masks=False), rig.start("event_node")
    rig.ready(*nodes)
    rig.send(f"{A}/image_raw", T0, np.zeros((270, 480), np.uint8))
    rig.until(lambda: not rig.publisher(f"{A}/image_raw").get_subscription_count())
    send = sender(rig)
    for time in times(T0, 11):
        send(time, boxes_of(site, time, scale=0.5))
        rig.keep_pace(time, 0.01)
        if time == T0 + 6:
            [track] = rig.live[-1].tracks
            assert (track.position.x, track.position.y) == pytest.approx((4, -1.75), abs=1)
    rig.stop(*nodes)
    assert [(e.from_gate, e.to_gate) for e in rig.events if e.type == "movement"] == [
        ("west", "east")
    ]


def test_a_detector_that_lags_goes_blind_and_dies_is_named_and_costs_no_track(rig):
    pytest.importorskip("vision_msgs")
    junction = Junction(rig, cameras={A: {"detections": "yolo"}})
    site, send, name = write_site(rig.site, {A: {}}), sender(rig), f"fusion_node: {A} detector"

    def play(start, duration, boxes, lag=0.0):
        for time in times(T0 + start, duration):
            junction.play(time, 0.1, {A: 10})
            rig.keep_pace(time, 0.01)
            send(time - lag, boxes(time - lag))

    play(0, 4, lambda time: boxes_of(site, time), lag=1.5)
    rig.status(name, "after their frames")
    play(4, 6, lambda time: boxes_of(site, time, "Auto"))  # its committed track lags by seconds
    rig.status(name, "its class 'Auto' is neither")
    play(10, 1, lambda time: boxes_of(site, time - 2, scale=4) * 5)
    rig.status(name, "another size of picture")
    junction.play(T0 + 11, 2, {A: 10})
    rig.status(name, "nothing on")
    junction.finish()
    assert junction.movements(1) == [("west", "east")]
    assert len(junction.ids()) == 1


def test_camera_node_runs_the_detector_publishes_its_boxes_and_draws_them(rig):
    from sensor_msgs.msg import Image
    from tiny_detectors import RED, tiny_detector

    model = tiny_detector(rig.folder / "model.onnx", size=(192, 192))
    site = write_site(rig.site, {A: {}}, detector={"model": model.name, "rate": 2})
    picture = PictureRenderer(site, A).render(car(0)).copy()
    cv2.rectangle(picture, (400, 250), (519, 309), RED, -1)
    masks, debug = rig.collect(Image, f"{A}/mask"), rig.collect(Image, f"{A}/debug")
    if vision := importlib.util.find_spec("vision_msgs"):
        from vision_msgs.msg import Detection2DArray

        looks = rig.collect(Detection2DArray, f"{A}/detections")
    rig.ready(rig.start("camera_node"))
    for count, time in enumerate(times(T0, 2), 1):
        rig.send(f"{A}/image_raw", time, cv2.resize(picture, (480, 270)))
        rig.until(lambda count=count: len(masks) == count)
        rig.spin(0.05)
    status = rig.status(f"camera_node: {A} detector", "OK" if vision else "vision_msgs", looks=2)
    assert int(status["looks"]) == int(status["boxes"]) <= 4
    assert any((read_message(each)[120:160, 195:265] == BOX).all(2).sum() > 100 for each in debug)
    if vision:
        [box] = BoxReader(site, A).read(looks[0])
        assert looks[0].header == masks[0].header
        assert box == pytest.approx(Detection("car", 0.9, 400, 250, 120, 60), abs=8)
