"""event_node's services and `events/live`, with fusion_node before it."""

import json
import signal
from dataclasses import replace

import pytest
import yaml
from junction import DAY, T0, A, car, stored_counts, times, write_site
from live_junction import Junction

from hmm_tracker.cli.main import main
from hmm_tracker.records import Track, TrackFrame
from hmm_tracker.sources.messages.tracks import Encoder, seconds


def test_a_reload_keeps_the_tracks_a_bad_file_is_refused_and_events_come_early(rig):
    from hmm_tracker.msg import Event
    from visualization_msgs.msg import MarkerArray

    early, markers = rig.collect(Event, "events/live"), rig.collect(MarkerArray, "markers")
    junction = Junction(rig, lines={}, zones={})
    junction.play(T0, 5)
    rig.until(lambda: early)
    document = yaml.safe_load(rig.site.read_text())
    document |= {"lines": {"added": [[10, -6], [10, 6]]}, "frame_id": "other"}
    rig.site.write_text(yaml.safe_dump(document))
    answer = rig.call("event_node/reload")
    assert answer.success and answer.message.endswith("restart the nodes to apply frame_id")
    rig.until(lambda: any(marker.text == "added" for marker in markers[-1].markers))

    rig.site.write_text(yaml.safe_dump(document | {"lines": {"added": [[1, 1], [1, 1]]}}))
    answer = rig.call("event_node/reload")
    assert not answer.success and "lines.added" in answer.message
    junction.play(T0 + 5, 2.8)
    rig.until(lambda: len(early) == 2)  # within 0.6 s of stamps, and before it is certain
    assert "line_cross" not in [event.type for event in rig.events]
    junction.play(T0 + 7.8, 3.2)
    junction.finish()

    assert junction.movements(1) == [("west", "east")]
    certain = [event for event in rig.events if event.type in ("entry", "line_cross")]
    assert [(e.type, e.id, e.gate, e.line, e.direction) for e in early] == [
        (e.type, e.id, e.gate, e.line, e.direction) for e in certain
    ]
    assert abs(seconds(early[1].header.stamp) - seconds(certain[1].header.stamp)) < 0.2
    assert [event.sequence for event in rig.events] == list(range(1, len(rig.events) + 1))
    counts = json.loads(rig.call("event_node/counts").message)
    assert counts["movements"] == [{"class": "car", "from": "west", "to": "east", "count": 1}]
    assert counts["lines"] == [{"class": "car", "line": "added", "direction": "right", "count": 1}]


def test_a_stopping_node_reads_all_that_came_before_its_publisher_left(rig):
    from hmm_tracker.msg import TrackArray
    from rclpy.duration import Duration
    from rclpy.serialization import serialize_message

    from hmm_tracker.ros.convert import make

    encoder = Encoder(write_site(rig.site), make)
    cars = tuple(Track(number, "car", 0.0, 0.0, 0.0, 0.0, 0.0) for number in range(1, 4))
    frames = [TrackFrame(T0 + index / 10, cars) for index in range(300)]
    burst = [serialize_message(encoder.tracks(frame, frame is frames[-1])) for frame in frames]
    node = rig.start("event_node")
    rig.ready(node)
    publisher = rig.publisher("tracks", TrackArray, len(burst))
    node.popen.send_signal(signal.SIGINT)
    rig.spin(0.5)
    for message in burst:
        publisher.publish(message)
    publisher.wait_for_all_acked(Duration(seconds=1))
    rig.node.destroy_publisher(publisher)
    rig.until(lambda: not node.alive and len(exits(rig)) == len(cars), 20)
    assert exits(rig) == pytest.approx([frames[-1].time] * len(cars), abs=1e-3, rel=0)


def test_a_conflict_is_published_while_the_node_runs(rig):
    from hmm_tracker.msg import TrackArray

    from hmm_tracker.ros.convert import make

    encoder = Encoder(write_site(rig.site), make)
    rig.ready(rig.start("event_node"))
    publisher = rig.publisher("tracks", TrackArray, 200)
    for time in (index / 5 for index in range(100)):
        cars = (
            Track(1, "car", 10 * time - 30, 0, 0, 0, 0),
            Track(2, "car", 0, 10 * time - 46, 0, 0, 0),
        )
        inside = tuple(car for car in cars if abs(car.x + car.y) < 31)
        ended = tuple(car.id for car in cars if 31 < car.x + car.y < 33)
        publisher.publish(encoder.tracks(TrackFrame(T0 + time, inside, ended)))
    rig.until(lambda: any(event.type == "conflict" for event in rig.events))
    (found,) = (event for event in rig.events if event.type == "conflict")
    details = json.loads(found.details)
    assert (found.id, details["other"], details["ttc"]) == (1, 2, None)
    assert details["pet"] == pytest.approx(0.99, abs=0.1)


def exits(rig):
    return [seconds(event.header.stamp) for event in rig.events if event.type == "exit"]


def test_the_store_learns_a_late_lens_and_poor_sight_and_is_reported_as_it_counted(rig):
    from hmm_tracker.msg import TrackArray
    from sensor_msgs.msg import CameraInfo
    from std_msgs.msg import String

    from hmm_tracker.ros.convert import make
    from hmm_tracker.ros.node import SIGHT_QOS

    site, store = write_site(rig.site, {A: {}}), rig.folder / "store"
    document, focal = yaml.safe_load(rig.site.read_text()), site.camera(A).model.lens.focal[0]
    document["cameras"][A]["calibration"]["intrinsics"] = "camera_info"
    rig.site.write_text(yaml.safe_dump(document))
    rig.ready(node := rig.start("event_node", store=store))
    info = CameraInfo(width=960, height=540, k=[focal, 0, 479.5, 0, focal, 269.5, 0, 0, 1])
    rig.publisher(f"{A}/camera_info", CameraInfo).publish(info)
    encoder, tracks = Encoder(site, make), rig.publisher("tracks", TrackArray, 500)
    for start, sight in (T0, ""), (T0 + 11, "it is foggy"):
        rig.publisher(f"{A}/poor_sight", String, SIGHT_QOS).publish(String(data=sight))
        rig.spin(1)
        for time in times(start, 11):
            frame = replace(car(time, start, number=int(start)), cameras=(A,))
            tracks.publish(encoder.tracks(frame, time > start + 10.85))
        rig.until(lambda start=start: exits(rig) and exits(rig)[-1] > start)
    rig.stop(node)
    assert stored_counts(store) == {T0 - 420: (2, 10.9)}
    assert f'"focal": [{focal}' in (store / DAY / "spans.jsonl").read_text()
    assert main(["report", str(rig.site), str(store), "--out", str(rig.folder / "out")]) == 0
    assert (rig.folder / "out/counts.csv").read_text() == (store / DAY / "counts.csv").read_text()
    assert "it is foggy" in (rig.folder / "out/report.html").read_text()
