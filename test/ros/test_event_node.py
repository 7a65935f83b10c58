"""event_node's services and `events/live`, with fusion_node before it."""

import json
import signal

import pytest
import yaml
from junction import T0, write_site
from live_junction import Junction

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
