import json

import pytest
from footage_reader import Footage

from hmm_tracker.cli.main import main
from hmm_tracker.site import load_site
from hmm_tracker.sources.bags.bag import Bag
from hmm_tracker.sources.tables.track_table import TrackTable


def test_a_seed_gives_the_same_files(tmp_path):
    for name, seed in (("a", "1"), ("b", "1"), ("c", "2")):
        flags = "--masks", "--duration", "8", "--fps", "5", "--seed", seed
        assert main(["simulate", "--out", str(tmp_path / name), *flags]) == 0
    for file in ("truth.csv", "southwest.mp4"):
        a, b, c = ((tmp_path / name / file).read_bytes() for name in "abc")
        assert a == b != c
    footage = Footage(tmp_path / "a/northeast.mp4")
    assert (footage.length, footage.fps) == (40, 5)


def test_a_table_drives_the_scene_into_a_bag(tmp_path):
    rows = [f"{5 + i / 2};8;Van;{3 * i - 6};-2" for i in range(5)]
    (table := tmp_path / "table.csv").write_text("\n".join(["time;id;class;x;y", *rows]))
    assert (
        main(["simulate", "--out", str(tmp_path), "--tracks", str(table), "--masks", "--bag"]) == 0
    )
    movement = json.loads((tmp_path / "truth_events.jsonl").read_text())
    assert [movement[key] for key in ("id", "class", "from", "to")] == [8, "van", "west", "east"]
    at_six = next(f for f in TrackTable(tmp_path / "truth.csv").frames() if f.time == 6)
    assert at_six.tracks[0][2:4] == pytest.approx((0, -2), abs=0.05)
    bag = Bag(load_site(tmp_path / "site.yaml"), tmp_path / "bag")
    assert bag.masks == {"southwest", "northeast"}


def test_a_users_bag_is_not_replaced(tmp_path, capfd):
    (tmp_path / "bag").mkdir()
    (tmp_path / "bag/metadata.yaml").write_text("someone's recording")
    assert main(["simulate", "--out", str(tmp_path), "--duration", "1", "--bag"]) == 2
    assert "bag" in capfd.readouterr().err
    assert (tmp_path / "bag/metadata.yaml").read_text() == "someone's recording"


def test_a_users_site_file_is_not_overwritten_by_the_demo(tmp_path):
    (tmp_path / "site.yaml").write_text("version: 1\n")
    assert main(["simulate", "--out", str(tmp_path)]) == 2
    assert (tmp_path / "site.yaml").read_text() == "version: 1\n"


def test_the_table_that_is_replayed_is_not_overwritten_by_the_truth(tmp_path, capfd):
    (table := tmp_path / "truth.csv").write_text(rows := "time,id,x,y\n0,1,0,0\n1,1,5,0\n")
    assert main(["simulate", "--out", str(tmp_path), "--tracks", str(table)]) == 2
    assert "would overwrite" in capfd.readouterr().err and table.read_text() == rows


def test_a_users_recording_is_not_overwritten(tmp_path, capfd):
    (video := tmp_path / "southwest.mp4").write_text("mine")
    assert main(["simulate", "--out", str(tmp_path), "--duration", "1"]) == 2
    assert "southwest.mp4" in capfd.readouterr().err and video.read_text() == "mine"
