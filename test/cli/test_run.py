import contextlib
import itertools
import json
import shutil
import signal
import subprocess
import sys
import time

import cv2
import numpy as np
import pandas as pd
import pytest
import yaml
from footage_reader import Footage
from rosbags.highlevel import AnyReader

from hmm_tracker.cli.main import main
from hmm_tracker.display.video_writer import VideoWriter
from hmm_tracker.evaluation.track_scores import score_tracks
from hmm_tracker.results.bag_writer import BagWriter
from hmm_tracker.simulator import demo_site_file
from hmm_tracker.site import load_site
from hmm_tracker.sources.tables.track_table import TrackTable

SITE = """
version: 1
cameras:
  pole:
    image_size: [320, 180]
    source: pole.mp4
    calibration:
      points:
        - {pixel: [89.4, 149.9], ground: [-3, -3]}
        - {pixel: [229.6, 149.9], ground: [3, -3]}
        - {pixel: [206.2, 67.9], ground: [3, 3]}
        - {pixel: [112.8, 67.9], ground: [-3, 3]}
area: [[-5, -3], [5, -3], [5, 3], [-5, 3]]
gates:
  west: [[-5, -3], [-4, -3], [-4, 3], [-5, 3]]
  "=east": [[4, -3], [5, -3], [5, 3], [4, 3]]
"""
WALKS = "time,id,x,y\n4,1,-4,-1\n10,1,4,-1\n6,2,4,1\n12,2,-4,1\n"
RESULTS = "tracks.csv", "events.jsonl", "counts.csv"


def run(site, out, *flags):
    assert main(["run", str(site), "--out", str(out), *map(str, flags)]) == 0
    return json.loads((out / "summary.json").read_text())


def events(out, kind):
    rows = map(json.loads, (out / "events.jsonl").read_text().splitlines())
    return [row for row in rows if row["type"] == kind]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Two people pass each other in 16 s of video. The plain run's results are in `out`."""
    folder = tmp_path_factory.mktemp("yard")
    (path := folder / "site.yaml").write_text(SITE)
    (folder / "walks.csv").write_text(WALKS)
    flags = "--tracks", str(folder / "walks.csv"), "--duration", "16"
    assert main(["simulate", str(path), "--out", str(folder), *flags]) == 0
    run(path, folder / "out")
    return path


def pictures(site):
    return [(index / 10, image) for index, image in Footage(site.with_name("pole.mp4")).frames()]


def bag_of(site, path, frames, storage="mcap"):
    with contextlib.closing(BagWriter(load_site(site), path, storage)) as bag:
        for stamp, image in frames:
            bag.image("/cam/image_raw", stamp, image)
    return path


def test_a_video_gives_tracks_events_counts_a_summary_and_a_report(site):
    out = site.with_name("out")
    tracks, truth = (TrackTable(p).frames() for p in (out / "tracks.csv", out.parent / "truth.csv"))
    assert score_tracks(tracks, truth)["idf1"] > 90
    assert (out / "tracks.csv").read_text().startswith("time,id,class,x,y,vx,vy,heading\n")
    moves = [(e["from"], e["to"]) for e in events(out, "movement")]
    assert moves == [("west", "=east"), ("=east", "west")]
    counts = pd.read_csv(out / "counts.csv")
    assert counts["count"].sum() == 2 and set(counts["to"]) == {"west", "'=east"}
    summary = json.loads((out / "summary.json").read_text())
    assert [summary[key] for key in ("format_version", "frames", "tracks")] == [1, 160, 2]
    assert summary["cameras"]["pole"]["used"] == 160 and summary["complete"]
    assert {"decode", "foreground", "tracker", "events"} <= summary["stages"].keys()
    assert "west to =east: 1" in (out / "report.html").read_text()


def test_the_extra_outputs_change_no_result(site, tmp_path):
    summary = run(site, tmp_path, "--video", "--record", "--no-report")
    for name in RESULTS:
        assert (tmp_path / name).read_text() == (site.parent / "out" / name).read_text()
    film = Footage(tmp_path / "annotated.mp4")
    assert (film.length, film.fps) == (160, 10) and not (tmp_path / "report.html").exists()
    with AnyReader([tmp_path / "tracks_bag"]) as bag:
        counts = {name: topic.msgcount for name, topic in bag.topics.items()}
    assert counts == {"/tracks": 160, "/events": sum(summary["events"].values())}


@pytest.mark.parametrize("storage", ["mcap", "sqlite"])
def test_a_bag_gives_what_the_video_gives_every_time(site, tmp_path, storage):
    bag = bag_of(site, tmp_path / "bag", pictures(site), storage)
    for _ in range(2):
        run(site, tmp_path, "--bag", bag)
        for name in RESULTS:
            assert (tmp_path / name).read_text() == (site.parent / "out" / name).read_text()


def test_pets_in_bags_gives_the_tracks_of_its_video(data, tmp_path):
    site, video = data / "pets-s2l1/site.yaml", data / "pets-s2l1/view1.mp4"
    run(site, tmp_path, "--input", f"view1={video}", "--no-report")
    wanted = pd.read_csv(tmp_path / "tracks.csv")
    assert wanted.id.nunique() >= 10
    for storage, start, count in (("mcap", 0, 140), ("sqlite", 1_700_000_000, 795)):
        frames = ((start + index / 7, image) for index, image in Footage(video).frames())
        frames = itertools.islice(frames, count)
        run(
            site,
            tmp_path,
            "--bag",
            bag_of(site, tmp_path / storage, frames, storage),
            "--no-report",
        )
        found = pd.read_csv(tmp_path / "tracks.csv")
        found["time"] -= start
        end = count / 7 + (0 if count == 795 else -5.5)  # a cut decides the last seconds early
        tables = (table[table.time < end] for table in (found, wanted))
        pd.testing.assert_frame_equal(*tables, atol=2e-3, rtol=0)
    next((tmp_path / "sqlite").glob("*.db3")).unlink()  # a gigabyte


def test_stamps_that_start_again_reset_the_tracker_once(site, tmp_path):
    with contextlib.closing(BagWriter(load_site(site), tmp_path / "bag")) as bag:
        write = bag.write
        for lap in range(2):
            bag.write = lambda topic, at, message, lap=lap: write(topic, at + 16 * lap, message)
            for stamp, image in pictures(site):
                bag.image("/cam/image_raw", stamp, image)
    summary = run(site, tmp_path, "--bag", tmp_path / "bag")
    assert (summary["resets"], summary["frames"]) == (1, 320)
    assert len({event["id"] for event in events(tmp_path, "movement")}) == 4


def test_a_start_time_puts_counts_on_the_clock(site, tmp_path):
    run(site, tmp_path, "--start-time", "2025-05-04T10:14:54+02:00")
    bins = pd.read_csv(tmp_path / "counts.csv").groupby("start").observed_s.first()
    assert list(bins.index) == [1746345600, 1746346500]
    assert list(bins) == pytest.approx([6, 9.9])


def test_a_blackout_is_reported_and_not_observed(site, tmp_path, caplog):
    frames = [(t, image * (not 11 <= t < 15)) for t, image in pictures(site)]
    summary = run(site, tmp_path, "--bag", bag_of(site, tmp_path / "bag", frames))
    assert "camera pole: frames were left out, first at 11.0 s" in caplog.text
    assert summary["cameras"]["pole"]["left_out"] == 40 and summary["tracks"] == 2
    assert pd.read_csv(tmp_path / "counts.csv").observed_s[0] == pytest.approx(11.8)


def test_a_background_from_priming_or_an_earlier_run_finds_whoever_is_there_at_the_start(
    site, tmp_path
):
    run(site, tmp_path, "--backgrounds", tmp_path / "kept")
    bag = bag_of(site, tmp_path / "bag", pictures(site)[70:])
    for flags in (["--prime"], ["--backgrounds", tmp_path / "kept"]):
        run(site, tmp_path, "--bag", bag, *flags)
        tracks = pd.read_csv(tmp_path / "tracks.csv")
        assert list(tracks.groupby("id").time.min()) == pytest.approx([7, 7], abs=0.11)


def test_a_bag_of_masks_from_two_cameras_is_tracked(tmp_path):
    flags = "--masks", "--bag", "--duration", "20"
    assert main(["simulate", "--out", str(tmp_path), *flags]) == 0
    summary = run(demo_site_file(), tmp_path, "--bag", tmp_path / "bag")
    tracks, truth = (TrackTable(tmp_path / name).frames() for name in ("tracks.csv", "truth.csv"))
    assert score_tracks(tracks, truth)["idf1"] > 80 and "foreground" not in summary["stages"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_whole_files(site, tmp_path, number):
    (frames := tmp_path / "frames").mkdir()
    for index, (_, image) in enumerate(pictures(site)[:80]):
        cv2.imwrite(str(frames / f"{index}.png"), image)
    for index in range(80, 5000):  # both stand still for longer than the test needs
        (frames / f"{index}.png").symlink_to(f"{78 + index % 2}.png")
    flags = "--input", f"pole={frames}", "--fps", "10", "--out", tmp_path
    command, table = (
        [sys.executable, "-m", "hmm_tracker", "run", site, *flags],
        tmp_path / "tracks.csv",
    )
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not (table.exists() and table.stat().st_size > 8000):
            time.sleep(0.01)
        process.send_signal(number)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert table.read_text().endswith("\n") and pd.read_csv(table).id.nunique() == 2
    assert len(events(tmp_path, "entry")) == 2
    if number != signal.SIGKILL:
        summary = json.loads((tmp_path / "summary.json").read_text())
        assert process.returncode == 128 + number and not summary["complete"]
        assert summary["frames"] == summary["cameras"]["pole"]["received"]
        assert len(events(tmp_path, "exit")) == 2 and (tmp_path / "counts.csv").exists()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("absent.yaml", ["absent.yaml", "check the path"]),
        ("walks.csv", ["walks.csv"]),
        ("site.yaml --input pole=absent.mp4", ["absent.mp4", "no such"]),
        ("site.yaml --input pool=pole.mp4", ["'pool'", "did you mean 'pole'"]),
        ("site.yaml --input pole.mp4", ["CAMERA=PATH"]),
        ("site.yaml --input pole=pole.mp4 pole=pole.mp4", ["twice"]),
        ("site.yaml --input pole=walks.csv", ["walks.csv", "not a video"]),
        ("site.yaml --bag pole.mp4", ["pole.mp4", "ROS 2 bag"]),
        ("site.yaml --fps 0", ["--fps", "from 0.1"]),
        ("site.yaml --start-time noon", ["--start-time", "like 2025"]),
        ("site.yaml --masks --method multi_cue", ["needs pictures"]),
        ("site.yaml --out walks.csv/out", ["walks.csv/out", "folder"]),
    ],
)
def test_bad_input_gets_one_line_and_spares_earlier_results(site, monkeypatch, capfd, flags, words):
    monkeypatch.chdir(site.parent)
    assert main(["run", "--out", "out", *flags.split()]) == 2
    error = capfd.readouterr().err
    assert error.count("\n") == 1 and all(word in error for word in words)
    assert (site.parent / "out/summary.json").exists()


def test_a_plain_run_imports_nothing_heavy(site, tmp_path):
    flags = "run", site, "--out", tmp_path, "--no-report"
    script = "import sys; from hmm_tracker.cli.main import main; main(); print(*sys.modules)"
    imported = set(
        subprocess.check_output([sys.executable, "-c", script, *flags], text=True).split()
    )
    assert "numba" in imported
    assert not imported & {"pandas", "scipy.optimize", "rosbags", "motmetrics", "tqdm", "rclpy"}


def knocked(site, tmp_path, pixels, since):
    with contextlib.closing(VideoWriter(tmp_path / "knocked.mp4", 10)) as video:
        for stamp, image in pictures(site):
            move = (
                np.float32([[1, 0, pixels], [0, 1, pixels / 2]]) if stamp >= since else np.eye(2, 3)
            )
            video.write(cv2.warpAffine(image, move, (320, 180), borderMode=cv2.BORDER_REFLECT))
    return "--input", f"pole={tmp_path / 'knocked.mp4'}"


@pytest.mark.parametrize("pixels", [2, 12])
def test_a_small_shift_of_the_camera_moves_no_track(site, tmp_path, pixels):
    summary = run(site, tmp_path, *knocked(site, tmp_path, pixels, 7))
    paths = tmp_path / "tracks.csv", site.parent / "out/tracks.csv"
    assert score_tracks(*(TrackTable(path).frames() for path in paths), radius=0.2)["idf1"] > 90
    assert summary["cameras"]["pole"]["shift_px"] == pytest.approx(1.2 * pixels, rel=0.2)
    assert summary["frames"] == 160 and summary["events"]["movement"] == 2


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs the ffmpeg program")
@pytest.mark.parametrize("width", [160, 320], ids=["stored", "shown"])
def test_pixels_that_are_not_square_move_no_track(site, tmp_path, width):
    video, squeeze = tmp_path / "narrow.mp4", "scale=160:180,setsar=2"
    source = site.with_name("pole.mp4")
    subprocess.run(
        ["ffmpeg", "-v", "error", "-i", source, "-vf", squeeze, "-qp", "0", video], check=True
    )
    document = yaml.safe_load(SITE)
    camera = document["cameras"]["pole"]
    camera["image_size"][0] = width
    for point in camera["calibration"]["points"]:
        point["pixel"][0] = (point["pixel"][0] + 0.5) * width / 320 - 0.5
    (tmp_path / "site.yaml").write_text(json.dumps(document))
    summary = run(tmp_path / "site.yaml", tmp_path, "--input", f"pole={video}")
    paths = tmp_path / "tracks.csv", site.parent / "out/tracks.csv"
    assert score_tracks(*(TrackTable(path).frames() for path in paths), radius=0.2)["idf1"] > 90
    assert summary["events"]["movement"] == 2 and not summary["warnings"]


def test_each_camera_has_files_of_its_own(site, tmp_path):
    document, images = yaml.safe_load(SITE), [image for _, image in pictures(site)]
    document["cameras"]["twin"] = dict(document["cameras"]["pole"])
    (tmp_path / "site.yaml").write_text(json.dumps(document))
    inputs = []
    for name, cut in ("pole", 55), ("twin", 90):
        for index, part in enumerate((images[:cut], images[cut:])):
            with contextlib.closing(VideoWriter(tmp_path / f"{name}{index}.mp4", 10)) as video:
                for image in part:
                    video.write(image)
        inputs += [f"{name}={tmp_path / name}0.mp4", f"{tmp_path / name}1.mp4"]
    summary = run(tmp_path / "site.yaml", tmp_path / "out", "--input", *inputs)
    assert (summary["frames"], summary["tracks"], summary["events"]["movement"]) == (160, 2, 2)
    assert [(c["files"], c["used"]) for c in summary["cameras"].values()] == [(2, 160)] * 2


def test_losing_most_of_a_run_is_an_error_whose_cure_works(site, tmp_path, capfd):
    flags = knocked(site, tmp_path, 90, 6)
    assert main(["run", str(site), "--out", str(tmp_path), *flags]) == 2
    assert "100 of 160 frames were left out" in capfd.readouterr().err
    for jobs in 1, 2:
        assert run(site, tmp_path, *flags, "--from", 7, "--jobs", jobs)["frames"] == 90
