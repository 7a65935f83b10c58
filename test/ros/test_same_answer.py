"""The nodes and the command line give the same tracks and events on real footage."""

import contextlib
import csv
import json
import shutil

import pytest
from footage_reader import Footage
from junction import T0

from hmm_tracker.cli.main import main
from hmm_tracker.events.kinds import to_json
from hmm_tracker.results.bag_writer import BagWriter
from hmm_tracker.results.tracks_file import track_rows
from hmm_tracker.site import load_site
from hmm_tracker.sources.messages.images import read_message
from hmm_tracker.sources.messages.tracks import decode_event, decode_tracks, seconds

FPS, FRAMES = 7, 795


def assert_same(rig, out):
    expected = list(csv.reader((out / "tracks.csv").read_text().splitlines()))[1:]
    found = [row for message in rig.tracks for row in track_rows(decode_tracks(message))]
    assert len(rig.tracks) == FRAMES
    assert len(found) == len(expected) > 3000
    for row, text in zip(found, expected, strict=True):
        assert [str(row[1]), row[2]] == text[1:3]
        assert [row[0], *row[3:]] == pytest.approx([*map(float, text[:1] + text[3:])], abs=1.1e-3)

    expected = [json.loads(line) for line in (out / "events.jsonl").read_text().splitlines()]
    found = [json.loads(to_json(decode_event(message))) for message in rig.events]
    assert len(found) == len(expected) > 40
    for event, wanted in zip(found, expected, strict=True):
        assert event == pytest.approx(wanted, abs=1.1e-3)


def test_three_processes_give_what_run_gives_and_so_does_a_bag_of_their_masks(rig, data):
    from sensor_msgs.msg import Image

    rig.site, clip = data / "pets-s2l1/site.yaml", data / "pets-s2l1/view1.mp4"
    out = rig.folder / "out"
    assert not main(["run", str(rig.site), f"--input=view1={clip}", f"--out={out}", "--no-report"])
    recorded = {topic: rig.collect(Image, topic) for topic in ("view1/mask", "view1/colours")}
    store, names = rig.folder / "store", ("camera_node", "fusion_node", "event_node")
    nodes = [rig.start(name, source="image", store=store) for name in names]
    rig.ready(*nodes)
    for index, picture in Footage(clip).frames():
        rig.send("image", index / FPS, picture)
        rig.keep_pace(index / FPS, 0.01)
    rig.stop(*nodes)
    assert_same(rig, out)
    [stored] = store.glob(f"*/confidence-{rig.tracks[0].run_id}.csv")
    assert stored.read_text().splitlines() == (out / "confidence.csv").read_text().splitlines()

    bag, again = rig.folder / "bag", rig.folder / "again"
    with contextlib.closing(BagWriter(load_site(rig.site), bag, "sqlite")) as writer:
        for topic, messages in recorded.items():
            for message in messages:
                writer.image(f"/{topic}", seconds(message.header.stamp), read_message(message))
    assert not main(["run", str(rig.site), f"--bag={bag}", f"--out={again}", "--no-report"])
    assert_same(rig, again)


def test_a_bag_played_with_its_clock_gives_what_run_gives(rig, data):
    from rclpy.serialization import deserialize_message
    from rosbags.rosbag2 import Reader
    from sensor_msgs.msg import Image

    rig.site, clip = data / "pets-s2l1/site.yaml", data / "pets-s2l1/view1.mp4"
    bag, out = rig.folder / "bag", rig.folder / "out"
    writer = BagWriter(load_site(rig.site), bag, "sqlite")
    for index, picture in Footage(clip).frames():
        writer.image("/view1/image_raw", T0 + index / FPS, picture)
    writer.close()
    assert not main(["run", str(rig.site), f"--bag={bag}", f"--out={out}", "--no-report"])

    node = rig.start("pipeline", use_sim_time=True, replay=True)
    rig.ready(node)
    with Reader(bag) as reader:
        for _, received, raw in reader.messages():
            message = deserialize_message(bytes(raw), Image)
            rig.set_clock(received / 1e9)
            rig.publisher("view1/image_raw").publish(message)
            rig.keep_pace(seconds(message.header.stamp), 0.01)
    shutil.rmtree(bag)  # it is a gigabyte
    assert rig.live[-1].header.stamp == message.header.stamp
    rig.stop(node)
    assert_same(rig, out)
