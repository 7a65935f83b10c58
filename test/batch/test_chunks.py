"""Several workers, kills and full disks change no count."""

import io
import json
import re
import resource
import shutil
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

from benchmarks.survey import file_name, film_path
from hmm_tracker.batch.chunk_file import read_chunk_file
from hmm_tracker.cli.main import main

QUICK_CHECKPOINTS = (
    "import sys, hmm_tracker.batch.chunk_file as j; j.CHECKPOINT_EVERY = 0.01; "
    "from hmm_tracker.cli.main import main; sys.exit(main())"
)


def started(words):
    command = [sys.executable, "-c", QUICK_CHECKPOINTS, *words]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return found


def chunk_files(out):
    return [file for path in out.glob(".resume/*.jsonl") if (file := read_chunk_file(path))]


@pytest.mark.parametrize("jobs", [2, 5])
def test_jobs_count_as_one_process_does(survey, tmp_path, jobs):
    result = survey.run(tmp_path, "--jobs", jobs)
    survey.assert_as_whole(result)
    seams = result.summary["seams"]
    assert len(seams) == jobs - 1 and not any(seam["unmatched"] for seam in seams)
    assert any(seam["joined"] for seam in seams)


def test_a_cut_in_a_gap_loses_nothing(survey, tmp_path):
    files = shutil.copytree(survey.files, tmp_path / "files")
    for start in 50, 75:
        (files / file_name(start)).unlink()
    one, two = (survey.run(tmp_path / str(n), "--jobs", n, files=files) for n in (1, 2))
    assert (two.moves, two.observed) == (one.moves, one.observed)
    assert two.summary["frames"] == one.summary["frames"] == 500
    assert two.tracks.id.nunique() == one.tracks.id.nunique()


def test_someone_who_waits_through_a_cut_is_counted_once(survey, tmp_path):
    def waiting(time):
        return [(1.2 * (min(time, 9) + max(time - 62, 0)) - 4.4, 2.4)]

    video = film_path(tmp_path / file_name(0), 0, 80, 5, waiting)
    result = survey.run(tmp_path, "--jobs", 2, files=video)
    assert result.moves == [("west", "east")] and result.tracks.id.nunique() == 1
    assert result.tracks.time.diff().max() < 0.21


@pytest.mark.parametrize(
    ("number", "jobs"), [(signal.SIGKILL, 1), (signal.SIGKILL, 2), (signal.SIGINT, 1)]
)
def test_a_killed_run_is_resumed(survey, tmp_path, number, jobs):
    start, earlier = survey.whole.summary["start"], survey.run(tmp_path, "--to", 2)

    def first_chunk():
        return [j.until - start for j in chunk_files(tmp_path) if j.chunk.start <= start]

    with started(survey.words(tmp_path, "--jobs", jobs)) as process:
        wait_for(lambda: any(30 < until < 70 for until in first_chunk()))
        process.send_signal(number)
        assert "Traceback" not in process.communicate(timeout=60)[1]  # the workers have gone too
    (kept,) = first_chunk()
    assert json.loads((tmp_path / "summary.json").read_text()) == earlier.summary
    result = survey.run(tmp_path, "--resume")
    survey.assert_as_whole(result)
    assert kept - 15 < result.summary["seams"][0]["time"] - start < kept


def test_a_kill_leaves_the_closed_bins_and_a_folder_in_use_is_refused(
    survey, tmp_path, capfd, monkeypatch
):
    monkeypatch.setattr("hmm_tracker.results.ownership.LOCK_WAIT", 0)
    (site := tmp_path / "site.yaml").write_text(
        survey.site.read_text() + "events: {count_interval: 20}\n"
    )
    out, start = tmp_path / "out", survey.whole.summary["start"]
    words = ["run", str(site), *survey.words(out)[2:]]
    with started(words) as process:
        wait_for(lambda: any(file.until > start + 70 for file in chunk_files(out)))
        process.send_signal(signal.SIGSTOP)
        status = main(words)
        process.kill()
    assert status == 2 and "another run is writing" in capfd.readouterr().err
    assert not (out / "report.html").exists() and not (out / "summary.json").exists()
    first = (
        pd.read_csv(out / "counts.csv").groupby("start").agg({"count": "sum", "end": "max"}).iloc[0]
    )
    assert (first["count"], first["end"]) == (1, start + 20)
    assert main(["report", str(site), str(out), "--out", str(tmp_path / "so_far")]) == 0
    assert main(words) == 2 and chunk_files(out)
    assert "pass --resume to carry on with it, or --overwrite" in capfd.readouterr().err
    assert main([*words, "--overwrite", "--to", "2"]) == 0 and not chunk_files(out)


@pytest.mark.parametrize("jobs", [1, 2])
def test_one_bar_shows_the_whole_survey(survey, tmp_path, monkeypatch, jobs):
    terminal = io.StringIO()
    monkeypatch.setattr(terminal, "isatty", lambda: True)
    monkeypatch.setattr(sys, "stderr", terminal)
    survey.run(tmp_path, "--to", 60, "--jobs", jobs, "--no-report")
    assert set(re.findall(r" of (\d+) s, \S+ left", terminal.getvalue())) == {"60"}


def test_a_run_that_cannot_write_names_the_folder_and_is_resumed(survey, tmp_path):
    start = survey.whole.summary["start"]
    with started(survey.words(tmp_path)) as process:
        wait_for(lambda: any(file.until > start + 30 for file in chunk_files(tmp_path)))
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (0, 0))  # no file can grow
        error = process.communicate(timeout=120)[1]
    assert process.returncode == 2 and error.count("\n") == 1
    assert str(tmp_path) in error and "--resume" in error and chunk_files(tmp_path)
    survey.assert_as_whole(survey.run(tmp_path, "--resume"))


def test_only_the_same_run_is_resumed(survey, tmp_path, capfd):
    out = shutil.copytree(survey.whole.out, tmp_path / "out")
    files, before = shutil.copytree(survey.files, tmp_path / "moved"), (out / "tracks.csv").stat()
    assert main(survey.words(out, "--resume", files=files)) == 0
    (files / file_name(125)).unlink()
    (site := tmp_path / "site.yaml").write_text(survey.site.read_text() + "classes: [bicycle]\n")
    for part, words in {
        "inputs": survey.words(out, "--resume", files=files),
        "options": survey.words(out, "--resume", "--to", 60),
        "site": ["run", str(site), *survey.words(out, "--resume")[2:]],
    }.items():
        assert main(words) == 2 and f"differs in its {part}" in capfd.readouterr().err
    assert (out / "tracks.csv").stat().st_mtime_ns == before.st_mtime_ns


def test_a_cluster_outlives_a_worker(survey, tmp_path, results):
    distributed = pytest.importorskip("distributed")
    out, workers = tmp_path / "out", []
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, **loopback) as cluster:
        address = cluster.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--nthreads=1"]
        command += ["--host=127.0.0.1", "--no-nanny", "--no-dashboard"]
        command += ["--dashboard-address=127.0.0.1:0", f"--local-directory={tmp_path}"]
        try:
            workers += [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
            cluster.wait_for_workers(2, timeout=60)
            with started(survey.words(out, "--scheduler", address)) as process:
                wait_for(lambda: len(list(out.glob(".resume/*.jsonl"))) == 2)
                workers[0].kill()
                wait_for(lambda: len(list(out.glob(".resume/*.jsonl"))) == 3)  # a second attempt
                assert not process.communicate(timeout=120)[1] and process.returncode == 0
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    survey.assert_as_whole(results(out))
