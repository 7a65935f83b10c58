"""Whatever release 0.1.0 wrote or took still works.

The files in v1/ are synthetic: one walker, who rests in a yard. Never write them again; a new
version of a format gets a new folder.
"""

import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from hmm_tracker.cli.main import main
from hmm_tracker.events.kinds import from_json
from hmm_tracker.foreground import Foreground
from hmm_tracker.results.store import Store
from hmm_tracker.results.tracks_file import track_rows
from hmm_tracker.site import load_site
from hmm_tracker.sources.messages.tracks import decode_event, decode_tracks, definitions

V1 = Path(__file__).with_name("v1")
SITE, RUN = V1 / "site.yaml", V1 / "run"
DAY, START, RUN_ID = "2026-01-01", 1_767_262_020, 7


def command(*words):
    assert main([str(word) for word in words]) == 0


def rows(path):
    return list(csv.reader(path.read_text().splitlines()))


def events(folder):
    return [from_json(line) for line in (folder / "events.jsonl").read_text().splitlines()]


def keys(document, above=()):
    for key, value in document.items() if isinstance(document, dict) else ():
        yield (*above, key)
        yield from keys(value, (*above, key))


@pytest.mark.parametrize("line", (V1 / "flags.txt").read_text().splitlines())
def test_every_flag_is_still_offered(line, capsys):
    name, flags = line.split(":")
    with pytest.raises(SystemExit):
        main([*name.split(), "--help"])
    assert set(flags.split()) <= set(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("file", "camera", "pixel"),
    [
        ("site.yaml", "pole", (206.2, 67.9)),
        ("other_cameras.yaml", "posed", (219.5, 29.5)),
        ("other_cameras.yaml", "pointed", (219.5, 29.5)),
    ],
)
def test_sites_and_calibrations_mean_the_same(file, camera, pixel):
    ground = load_site(V1 / file).camera(camera).model.to_ground([pixel])
    assert ground[0] == pytest.approx((3, 3), abs=0.01)


def test_a_background_is_the_empty_scene():
    foreground = Foreground(load_site(SITE), "pole")
    foreground.load(V1 / "background.npz")
    picture = np.full((180, 320, 3), (60, 90, 120), np.uint8)
    picture[60:120, 100:130] = 230, 230, 40
    mask = foreground.step(0.0, picture) > 127
    assert mask[65:115, 105:125].all() and not mask[:, 140:].any()


def test_a_route_model_gives_the_same_verdict(tmp_path):
    out = tmp_path / "classified.csv"
    command("routes", "classify", V1 / "routes.json", RUN / "tracks.csv", "--out", out)
    assert rows(out) == rows(V1 / "classified.csv")


def test_old_results_are_read(tmp_path, capsys):
    command("events", SITE, "--tracks", RUN / "tracks.csv", "--out", tmp_path)
    assert rows(tmp_path / "line_counts.csv")[2][2:6] == ["pedestrian", "middle", "right", "1"]
    capsys.readouterr()
    truth = "--truth", RUN / "tracks.csv", "--truth-events", RUN / "events.jsonl"
    command("eval", RUN / "tracks.csv", *truth, "--events", tmp_path / "events.jsonl")
    scores = json.loads(capsys.readouterr().out)
    assert (scores["idf1"], scores["events"]["movement"]["matched"]) == (100, 1)


def test_new_results_keep_the_old_columns_fields_and_keys(tmp_path):
    command("simulate", SITE, "--tracks", V1 / "walk.csv", "--duration", 16, "--out", tmp_path)
    command("run", SITE, f"--input=pole={tmp_path}/pole.mp4", "--out", tmp_path, "--no-report")
    for table in RUN.glob("*.csv"):
        header = rows(table)[0]
        assert rows(tmp_path / table.name)[0][: len(header)] == header
    old, new = (
        {(e.type, key) for e in events(out) for key in e.fields if e.type != "speed_change"}
        for out in (RUN, tmp_path)
    )
    assert old <= new
    old, new = (json.loads((out / "summary.json").read_text()) for out in (RUN, tmp_path))
    assert set(keys(old)) <= set(keys(new))
    assert new["format_version"] == 1


def test_a_store_is_read_and_added_to(tmp_path):
    shutil.copytree(V1 / "store", tmp_path, dirs_exist_ok=True)
    (counts := tmp_path / DAY / "counts.csv").unlink()
    store = Store(load_site(SITE), tmp_path)
    stored = list(store.recent_events(RUN_ID, START))
    frames = store.recent_frames(RUN_ID, START)
    store.sync(final=True)
    assert rows(counts) == rows(V1 / "store" / DAY / "counts.csv")
    assert [event.type for event in stored] == [event.type for event in events(V1 / "store" / DAY)]
    assert [f.tracks[0].x for f in frames] == [float(r[3]) for r in rows(RUN / "tracks.csv")[1:]]
    store.add_event(RUN_ID, replace(next(e for e in stored if e.type == "movement"), id=2))
    store.close()
    assert sum(int(row[5]) for row in rows(counts)[1:]) == 2


def test_a_bag_has_the_types_of_today_and_decodes_with_them():
    """ROS matches types by their hash, so even a new field would part old bags from new nodes."""
    types = get_typestore(Stores.ROS2_JAZZY)
    for name, text in definitions().items():
        types.register(get_types_from_msg(text, name))
    messages = {"/tracks": [], "/events": []}
    with AnyReader([RUN / "tracks_bag"]) as bag:
        for link in bag.connections:
            assert types.hash_rihs01(link.msgtype) == link.digest
        for link, _, data in bag.messages():
            messages[link.topic].append(types.deserialize_cdr(data, link.msgtype))
    found = [row for message in messages["/tracks"] for row in track_rows(decode_tracks(message))]
    assert [list(map(str, row)) for row in found] == rows(RUN / "tracks.csv")[1:]
    assert [decode_event(message) for message in messages["/events"]] == events(RUN)
