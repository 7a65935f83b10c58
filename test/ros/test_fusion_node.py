"""Faults of time and of running, through fusion_node and event_node as processes."""

import json
import math
import signal
from itertools import pairwise

import numpy as np
import pytest
import yaml
from junction import CAMERAS, T0, A, B, car, stored_counts, stored_events, times, write_site
from live_junction import Junction

from hmm_tracker.simulator import MaskRenderer
from hmm_tracker.sources.messages.tracks import seconds


def test_cameras_at_two_rates_of_which_one_stops_and_returns(rig):
    from hmm_tracker.msg import Event
    from ros_rig import LATCHED
    from visualization_msgs.msg import MarkerArray

    markers, entries = rig.collect(MarkerArray, "markers"), rig.collect(Event, "events/entry")
    junction = Junction(rig)
    junction.play(T0, 4, {A: 10, B: 15})
    junction.play(T0 + 4, 3, {A: 10})
    assert f"camera {B}" in rig.status(f"fusion_node: {B}", "nothing on")["message"]
    junction.play(T0 + 7, 4, {A: 10, B: 15})
    junction.finish()
    assert len(junction.ids()) == 1
    assert junction.movements(1) == [("west", "east")]
    assert [message.sequence for message in rig.tracks] == list(range(1, len(rig.tracks) + 1))
    assert {tuple(m.cameras) for m in rig.tracks} >= {CAMERAS, (A,)}
    assert [(e.type, e.gate) for e in entries] == [("entry", "west")]
    shown = {marker.ns for array in markers for marker in array.markers}
    assert shown == {"tracks", "labels", "trails", "area", "gates", "lines", "zones"}

    late = rig.collect(Event, "events", LATCHED)
    rig.until(lambda: len(late) == len(rig.events))
    assert [event.sequence for event in late] == list(range(1, len(late) + 1))


def test_wrong_stamps_are_named_while_tracking_goes_on(rig):
    junction = Junction(rig, live={"timeout": 3})
    faults = [
        (lambda time: time - 0.5, "s behind camera southwest"),
        (lambda time: time + 10, "s ahead of camera southwest"),
        (lambda time: 0.0, "every stamp is 0.000"),
    ]
    for index, (error, words) in enumerate(faults):
        junction.play(T0 + 4 * index, 4, error=error)
        status = rig.status(f"fusion_node: {B}", words)
        assert int(status["queued"]) < 50
    junction.finish()
    assert junction.movements(1) == [("west", "east")]
    assert rig.status("fusion_node: node")["resets"] == "0"


def test_time_offset_cures_a_wrong_clock_and_a_common_lag_is_only_reported(rig):
    junction = Junction(rig, cameras={A: {}, B: {"time_offset": -10}})
    junction.play(T0, 11, error=lambda time: time + 10, lag=1.5)
    for name in CAMERAS:
        status = rig.status(f"fusion_node: {name}", "s after their stamps")
        assert float(status["age_s"]) == pytest.approx(1.5, abs=0.4)
    junction.finish()
    assert [tuple(message.cameras) for message in rig.tracks] == [CAMERAS] * 110
    assert len(junction.ids()) == 1


def test_a_loop_resets_once_and_is_tracked_again_and_a_late_frame_is_dropped(rig):
    junction = Junction(rig)
    for _ in range(2):
        junction.renderers = {n: MaskRenderer(write_site(rig.site), n, scale=0.4) for n in CAMERAS}
        junction.play(T0, 4)
        rig.send(f"{A}/mask", T0 + 3.55, np.zeros((216, 384), np.uint8))
        junction.play(T0 + 4, 3)
    junction.finish()
    assert [i for i, message in enumerate(rig.tracks) if message.last] == [69, 139]
    paths = [[(t.position.x, t.position.y) for t in message.tracks] for message in rig.tracks]
    both = [(a, b) for a, b in zip(paths[:70], paths[70:], strict=True) if a and b]
    assert len(both) > 45
    assert all(math.dist(a[0], b[0]) < 1e-6 for a, b in both)
    assert len(junction.ids()) == 2
    rig.until(lambda: sum(event.type == "exit" for event in rig.events) == 2)
    assert rig.status("fusion_node: node")["resets"] == "1"
    assert rig.status(f"fusion_node: {A}")["late"] == "2"


def test_an_outage_closes_the_tracks_and_shows_in_the_counts(rig):
    junction = Junction(rig)
    junction.play(T0, 5)
    rig.spin(0.3)
    rig.set_clock(T0 + 60)
    rig.until(lambda: rig.events and rig.events[-1].type == "exit")
    junction.play(T0 + 305, 3)
    rig.stop(junction.fusion, junction.event)
    assert stored_counts(junction.store) == {T0 - 420: (0, pytest.approx(4.9 + 2.9))}


def test_a_flood_of_masks_is_shed_and_counted(rig):
    junction = Junction(rig, live={"max_backlog": 0.05})
    rng, sent = np.random.default_rng(0), times(T0, 60)
    masks = [np.kron(rng.random((27, 48)) > 0.6, np.full((8, 8), 255, np.uint8)) for _ in range(9)]
    for index, stamp in enumerate(sent):
        for name in CAMERAS:
            rig.send(f"{name}/mask", stamp, masks[index % 9])
        if index >= len(sent) - 10:  # on a busy machine DDS may drop the whole end of a flood
            rig.keep_pace(stamp, 1.5, patience=1)
    rig.keep_pace(sent[-1], 1.5)
    junction.finish()
    node, camera = rig.status("fusion_node: node"), rig.status(f"fusion_node: {A}")
    assert len(rig.tracks) < len(sent)
    assert seconds(rig.tracks[-1].header.stamp) == pytest.approx(sent[-1], abs=0.01)
    assert int(node["shed"]) + int(camera["lost"]) > 0
    assert int(camera["received"]) + int(camera["lost"]) == len(sent)
    assert len(rig.tracks) + int(node["shed"]) >= int(camera["used"])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_flushes_open_tracks_events_and_counts(rig, number):
    from std_msgs.msg import String

    lines, junction = rig.collect(String, "events/json"), Junction(rig)
    junction.play(T0, 6)
    rig.stop(junction.fusion, junction.event, number=number)
    assert (junction.fusion.popen.returncode, junction.event.popen.returncode) == (0, 0)
    assert (len(rig.tracks), rig.tracks[-1].last, rig.events[-1].type) == (60, True, "exit")
    assert [event["type"] for event in stored_events(junction.store)] == [
        e.type for e in rig.events
    ]
    assert stored_events(junction.store) == [json.loads(line.data) for line in lines]
    assert stored_counts(junction.store) == {T0 - 420: (0, pytest.approx(5.9))}


def test_no_bad_message_kills_a_node(rig):
    from hmm_tracker.msg import Track, TrackArray
    from ros_rig import header
    from sensor_msgs.msg import Image

    junction, rng = Junction(rig), np.random.default_rng(1)
    tracks = rig.publisher("tracks", TrackArray)
    for _ in range(150):
        stamp = header(float(rng.choice([0, 1e-9, 2**31 - 1, T0 + rng.normal(0, 5)])))
        width, height = ((32, 18), (16, 9), (0, 0), (5, 7), (2**31, 3))[rng.integers(5)]
        encoding = str(rng.choice(["mono8", "mono8", "mono16", "bgr8", ""]))
        mask = Image(header=stamp, width=width, height=height, step=96, encoding=encoding)
        mask.data = rng.bytes(int(rng.choice([0, 96 * 18])))
        rig.publisher(f"{rng.choice(CAMERAS)}/mask").publish(mask)
        track = Track(id=int(rng.integers(-2, 2)), class_name=str(rng.choice(["", "=1\n", "car"])))
        track.position.x = float(rng.choice([0, 9, 1e300, math.nan]))
        tracks.publish(TrackArray(header=stamp, run_id=int(rng.integers(2)), tracks=[track] * 2))
        rig.spin(0.005)
    assert int(rig.status(f"fusion_node: {A}", dropped=1)["dropped"]) > 10
    junction.play(T0 + 100, 3, paced=False)
    junction.play(T0 + 103, 11, scene=lambda time: car(time, T0 + 103))
    junction.finish()
    assert ("west", "east") in junction.movements(1)


def test_each_node_is_killed_and_restarted_in_mid_run(rig):
    from hmm_tracker.simulator import PictureRenderer

    site, store = write_site(rig.site, {A: {}}), rig.folder / "store"
    renderer = PictureRenderer(site, A, scale=0.5)
    names = "camera_node", "fusion_node", "event_node"
    nodes = {name: rig.start(name, store=store, use_sim_time=True) for name in names}
    rig.ready(*nodes.values())

    def play(start, duration, paced=True):
        for time in times(T0 + start, duration):  # a car comes every 12 s
            rig.send(f"{A}/image_raw", time, renderer.render(car(time, time - (time - T0) % 12)))
            rig.keep_pace(time, 0.45, patience=5 if paced and time > T0 + start + 0.4 else 0.01)

    play(0, 17)
    for name, now in (("event_node", 17), ("fusion_node", 29), ("camera_node", 47)):
        rig.spin(1.5)
        nodes[name].kill()
        safe = stored_events(store)
        play(now, 3, paced=name == "event_node")
        nodes[name] = rig.start(name, store=store, use_sim_time=True)
        rig.ready(nodes[name], restarted=True)
        play(now + 3, 15 if name == "fusion_node" else 9)
        assert stored_events(store)[: len(safe)] == safe
    rig.stop(*nodes.values())

    events = stored_events(store)
    keys = [(e["run_id"], e["id"], e["type"], e.get("line"), e.get("zone")) for e in events]
    assert len(set(keys)) == len(keys)
    assert len({event["run_id"] for event in events}) == 2
    passages = [int(e["time"] - T0) // 12 for e in events if e["type"] == "movement"]
    assert passages == [0, 1, 3, 4]  # the third car's track died with fusion_node
    [(count, observed)] = stored_counts(store).values()
    assert count == 4
    assert 59 - 3 * 3 - 7 < observed < 59 - 3 * 3  # uncommitted frames die too


def test_a_full_disk_is_reported_while_tracking_goes_on(rig):
    import resource

    junction = Junction(rig)
    limit = resource.prlimit(junction.event.popen.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(junction.event.popen.pid, resource.RLIMIT_FSIZE, (400, limit[1]))
    junction.play(T0, 11)
    junction.finish()
    assert junction.movements(1) == [("west", "east")]
    rig.status("event_node: store", "cannot write")
    resource.prlimit(junction.event.popen.pid, resource.RLIMIT_FSIZE, limit)
    rig.status("event_node: store", "OK")
    assert len(stored_events(junction.store)) == len(rig.events)


def test_intrinsics_come_from_camera_info_and_qos_can_be_overridden(rig):
    from rclpy.qos import ReliabilityPolicy
    from ros_rig import header
    from sensor_msgs.msg import CameraInfo, CompressedImage

    from hmm_tracker.ros.convert import to_image

    renderer = MaskRenderer(write_site(rig.site, {A: {}}), A)
    document = yaml.safe_load(rig.site.read_text())
    document["cameras"][A]["calibration"]["intrinsics"] = "camera_info"
    rig.site.write_text(yaml.safe_dump(document))
    override = {f"qos_overrides./{rig.namespace}/markers.publisher.reliability": "best_effort"}
    node = rig.start("fusion_node", compressed_masks=True, **override)
    rig.status("fusion_node: node", f"waiting for /{rig.namespace}/{A}/camera_info")
    [markers] = rig.node.get_publishers_info_by_topic("markers")
    assert markers.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT

    infos = rig.publisher(f"{A}/camera_info", CameraInfo)
    infos.publish(CameraInfo(width=960, height=540))
    rig.status("fusion_node: node", "calibrate the camera")
    focal = float(renderer_focal(rig))
    infos.publish(CameraInfo(width=960, height=540, k=[focal, 0, 479.5, 0, focal, 269.5, 0, 0, 1]))
    rig.ready(node)
    for time in times(T0, 6):
        png = to_image(renderer.render(car(time)), header(time), "png")
        rig.publisher(f"{A}/mask/compressed", CompressedImage).publish(png)
        rig.keep_pace(time, 0.01)
    [track] = rig.live[-1].tracks
    assert track.position.x == pytest.approx(car(time).tracks[0].x, abs=0.7)


def renderer_focal(rig):
    return write_site(rig.folder / "plain.yaml").camera(A).model.lens.focal[0]


def test_a_method_that_needs_pixels_takes_the_images_itself(rig):
    from hmm_tracker.simulator import PictureRenderer

    site = write_site(rig.site, {A: {}}, tracker={"method": "kalman_pda"})
    renderer, node = PictureRenderer(site, A, scale=0.5), rig.start("pipeline")
    rig.ready(node)
    rig.status("event_node: node")
    for time in times(T0 - 3, 9):
        rig.send(f"{A}/image_raw", time, renderer.render(car(time)))
        rig.keep_pace(time, 0.01)
    rig.stop(node)
    stamps = [seconds(message.header.stamp) for message in rig.tracks]
    assert all(a < b for a, b in pairwise(stamps))
    assert any(message.tracks for message in rig.tracks)
    assert rig.events[-1].type == "exit"
