"""Many files are one recording."""

import shutil
import subprocess

import pytest

from benchmarks.survey import file_name
from hmm_tracker.cli.main import main

MIDNIGHT = 1746316800


@pytest.fixture
def files(survey, tmp_path):
    return shutil.copytree(survey.files, tmp_path / "files")


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs the ffmpeg program")
def test_files_count_exactly_as_their_joined_video_does(survey, tmp_path, results):
    listing, joined = tmp_path / "list.txt", tmp_path / "joined.mp4"
    listing.write_text("".join(f"file '{path}'\n" for path in sorted(survey.files.iterdir())))
    concat = "-f", "concat", "-safe", "0", "-i", listing, "-c", "copy", joined
    subprocess.run(["ffmpeg", "-v", "error", *concat], check=True)
    flags = "--input", f"top={joined}", "--start-time", "2025-05-04 00:00", "--out", tmp_path
    assert main(list(map(str, ["run", survey.site, *flags]))) == 0
    assert len(survey.whole.moves) == 14 and not survey.whole.summary["warnings"]
    for name in "tracks.csv", "events.jsonl", "counts.csv":
        assert (tmp_path / name).read_text() == (survey.whole.out / name).read_text()


def test_a_missing_file_is_a_gap_that_is_not_observed(survey, files, tmp_path, caplog):
    (files / file_name(50)).unlink()
    result = survey.run(tmp_path, files=files)
    assert result.summary["cameras"]["top"]["gaps"] == [[MIDNIGHT + 50, MIDNIGHT + 75]]
    assert result.observed == pytest.approx(survey.whole.observed - 25, abs=0.3)
    assert "25.0 s are missing" in caplog.text and "2025-05-04 00:00:50" in caplog.text


@pytest.mark.parametrize("damage", [lambda data: data[:900], lambda data: data[: len(data) // 2]])
def test_a_damaged_file_costs_only_its_own_time(survey, files, tmp_path, caplog, damage):
    path = files / file_name(50)
    path.write_bytes(damage(path.read_bytes()))
    result = survey.run(tmp_path, files=files)
    assert result.summary["cameras"]["top"]["damaged"] == [path.name]
    assert caplog.text.count(path.name) == 1
    later = [time for time in survey.whole.times if time > MIDNIGHT + 90]
    assert result.times[-len(later) :] == pytest.approx(later, abs=0.5)


def test_an_overlap_is_used_once(survey, files, tmp_path):
    shutil.copy(files / file_name(25), files / file_name(25).replace("ch1", "copy"))
    result = survey.run(tmp_path, files=files)
    assert result.summary["cameras"]["top"]["overlaps"] == [[MIDNIGHT + 25, MIDNIGHT + 50]]
    assert result.tracks.equals(survey.whole.tracks)


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("60", "120"),
        ("00:01", "00:02:00"),
        ("12:01 am", "T00:02"),
        ("2025-05-04T02:01+02:00", "120"),
    ],
)
def test_from_and_to_choose_a_chunk(survey, tmp_path, start, end):
    result = survey.run(tmp_path, "--from", start, "--to", end)
    assert (result.summary["start"], result.summary["frames"]) == (MIDNIGHT + 60, 300)
    inside = [time for time in survey.whole.times if 72 < time - MIDNIGHT < 119]
    assert result.times[-len(inside) :] == pytest.approx(inside, abs=0.5)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--from 90 --to 30", "is not before"),
        ("--from 9000", "runs from 2025-05-04 00:00:00 to 2025-05-04 00:02:30"),
        ("--from 7:30PM", "holds no such time of day"),
        ("--from 02:20", "For a time into it, pass --from 140"),
        ("--input top=rtsp://user:secret@127.0.0.1/a", "rtsp://127.0.0.1: streams are for"),
        ("--from soon", "--from: 'soon'"),
        ("--name-time %d.%m.%Y", "holds no time like %d.%m.%Y"),
        ("--name-time %H%M%S", "has no year"),
        ("--name-time YYYY", "write it like"),
        ("--jobs 1.5", "whole number"),
        ("--jobs 2 --scheduler tcp://127.0.0.1:1", "not allowed with"),
    ],
)
def test_bad_flags_get_one_line(survey, capfd, flags, words):
    assert main(survey.words(survey.whole.out, *flags.split())) == 2
    error = capfd.readouterr().err
    assert error.count("\n") == 1 and words in error
    assert (survey.whole.out / "summary.json").exists()


def test_a_second_run_leaves_no_file_of_the_first_and_spares_the_users_own(survey, tmp_path):
    (tmp_path / "top.detections.csv").write_text("the user's")
    survey.run(tmp_path, "--to", "3", "--video", "--record")
    assert {"annotated.mp4", "tracks_bag", "report.html"} < {p.name for p in tmp_path.iterdir()}
    survey.run(tmp_path, "--to", "3", "--no-report")
    left = {path.name for path in tmp_path.iterdir()}
    assert "top.detections.csv" in left
    assert not left & {"annotated.mp4", "tracks_bag", "report.html", "counts.xlsx"}
