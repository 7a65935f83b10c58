"""`report` and `events` give a run's own figures, and no command loses a user's file."""

import json
import random
import shutil

import pandas as pd
import pytest

from benchmarks.survey import file_name
from hmm_tracker.cli.main import main
from hmm_tracker.results.studies import collector

RESULTS = "events.jsonl", "counts.csv", "movements.csv", "track_stats.csv", "report.html"


def report(survey, results, out, *flags, site=None):
    return main(list(map(str, ["report", site or survey.site, results, "--out", out, *flags])))


def contents(folder, names=RESULTS):
    return {name: (folder / name).read_bytes() for name in names}


@pytest.mark.parametrize("seed", range(3))
def test_cut_and_interrupted_recordings_are_recounted_to_the_byte(survey, tmp_path, seed, results):
    rng = random.Random(seed)
    files = shutil.copytree(survey.files, tmp_path / "files")
    (files / file_name(rng.choice([25, 50, 75, 100]))).unlink()
    cut, jobs = round(rng.uniform(5, 145), 1), ("--jobs", 1 + seed % 2)
    whole = survey.run(tmp_path / "whole", files=files)
    parts = [
        survey.run(tmp_path / flag, flag, cut, *jobs, files=files) for flag in ("--to", "--from")
    ]
    assert parts[0].moves + parts[1].moves == whole.moves
    assert parts[0].observed + parts[1].observed == pytest.approx(whole.observed)
    for run in whole, *parts:
        assert report(survey, run.out, tmp_path / "again") == 0
        assert contents(tmp_path / "again") == contents(run.out)
    assert report(survey, whole.out, tmp_path / "again", "--from", cut) == 0
    again = pd.read_csv(tmp_path / "again/counts.csv")
    pd.testing.assert_frame_equal(again, pd.read_csv(parts[1].out / "counts.csv"))


def test_a_movement_names_its_file_and_second(survey):
    table = pd.read_csv(survey.whole.out / "movements.csv")
    assert ",".join(table) == "id,class,from,to,turn,start,end,inferred,file,offset,run_id"
    since = table.start - survey.whole.summary["start"]
    assert list(table.file) == [file_name(25 * int(s // 25)) for s in since]
    assert list(table.offset) == pytest.approx(list(since % 25), abs=1e-3)


@pytest.mark.parametrize("change", ["sorted", "released"])
def test_a_recount_in_place_keeps_what_the_run_knew(survey, tmp_path, change):
    files = shutil.copytree(survey.files, tmp_path / "files")
    (files / file_name(50)).unlink()
    run = survey.run(out := tmp_path / "out", "--no-report", files=files)
    before = contents(out, ["counts.csv"])
    if change == "sorted":
        run.tracks.sort_values("id").to_csv(out / "tracks.csv", sep=";", decimal=",", index=False)
    else:
        for name in "spans.jsonl", ".written", "movements.csv":
            (out / name).unlink()
        for name in "doubts", "uncorrected", "unexplained", "confidence":
            (out / f"{name}.csv").unlink()
        for name in "conflicts.csv", *collector.HEADERS:
            (out / name).unlink(missing_ok=True)
    words = "events", survey.site, "--tracks", out / "tracks.csv", "--out", out
    assert main(list(map(str, words))) == 0
    summary = json.loads((out / "summary.json").read_text())
    assert contents(out, ["counts.csv"]) == before and summary["warnings"]
    assert all(
        summary[key] == run.summary[key] for key in ("start", "cameras", "identity", "warnings")
    )


def test_another_calibration_is_refused(survey, tmp_path, capfd):
    text = survey.site.read_text()
    (site := tmp_path / "site.yaml").write_text(text.replace("per_pixel: 0.", "per_pixel: 0.1"))
    assert site.read_text() != text
    assert report(survey, survey.whole.out, tmp_path / "out", site=site) == 2
    assert "calibration" in capfd.readouterr().err


def test_other_tracks_are_not_counted_into_a_runs_folder(survey, tmp_path, capfd):
    out = shutil.copytree(survey.whole.out, tmp_path / "out")
    assert report(survey, survey.whole.out, out) == 2
    assert "holds a run of other tracks" in capfd.readouterr().err


@pytest.mark.parametrize("name", ["counts.xlsx", "tracks.csv", "summary.json"])
def test_a_users_file_is_never_replaced(survey, tmp_path, capfd, name):
    (tmp_path / name).write_text("mine")
    assert main(survey.words(tmp_path, "--to", 1)) == 2
    assert name in capfd.readouterr().err and (tmp_path / name).read_text() == "mine"


def test_a_failed_run_leaves_the_earlier_results(survey, tmp_path, monkeypatch):
    out = shutil.copytree(survey.whole.out, tmp_path / "out")
    before = contents(out, [*RESULTS, "tracks.csv", "summary.json"])
    monkeypatch.setattr("hmm_tracker.batch.verdict.too_fast", lambda _: "it went wrong")
    assert main(survey.words(out, "--to", 5)) == 2
    assert contents(out, before) == before


def test_resuming_a_finished_run_adds_what_is_missing(survey, tmp_path):
    survey.run(tmp_path, "--to", 2, "--no-report")
    survey.run(tmp_path, "--to", 2, "--resume")
    assert (tmp_path / "counts.xlsx").exists()
    survey.run(tmp_path, "--to", 2, "--resume", "--video")
    assert (tmp_path / "annotated.mp4").exists()


def test_the_whole_runs_frames_are_not_given_for_a_part(survey, tmp_path, capsys):
    whole = survey.run(tmp_path / "whole", "--to", 20)
    for flags, shown in ((), True), (("--from", 10), False), (("--to", 10), False):
        capsys.readouterr()
        assert report(survey, whole.out, tmp_path / "again", *flags) == 0
        assert ("Frames: " in capsys.readouterr().out) == shown
