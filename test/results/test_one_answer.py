"""A run, a recount and a store give the same figures, whatever befalls the recording."""

import random
from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest
from counted import rows
from junction import CAMERAS, DAY, T0, stored_counts, write_site

from hmm_tracker.cli.main import main
from hmm_tracker.records import Confidence, Track, TrackFrame
from hmm_tracker.results.live_events import LiveEvents
from hmm_tracker.results.store import Store

MIDNIGHT = (T0 // 86400 + 1) * 86400
LINES = {"middle": [[0, -6], [0, 6]]}


def report(site, results, out, *flags):
    return main(["report", str(site), str(results), "--out", str(out), *map(str, flags)])


def figures(*folders, name="counts.csv"):
    """The count and the observed time of each row."""
    table = (row for folder in folders for row in rows(folder / name))
    return {(*row.values(),)[:5]: (int(row["count"]), float(row["observed_s"])) for row in table}


def traffic(start, seconds, rng, first_id=1):
    """Cars both ways at 5 Hz. Some are found late or lost early."""
    cars = [
        (first_id + n, start - 8 + 4 * n + rng.random(), rng.choice([1, -1]), rng.choice([19, 15]))
        for n in range(int(seconds / 4))
    ]
    before = set()
    for time in (start + index / 5 for index in range(5 * seconds)):
        tracks = tuple(
            Track(number, "car", way * x, -1.75 * way, 5.0 * way, 0.0, 0.0)
            for number, began, way, reach in cars
            if abs(x := 5 * (time - began) - 19) <= reach
        )
        present = {track.id for track in tracks}
        yield TrackFrame(time, tracks, tuple(before - present), CAMERAS)
        before = present


def play(site, folder, frames, run_id=1, ending="last"):
    """`ending` is the tracker's `last`, event_node's `stop`, or its `kill`."""
    store = Store(site, folder)
    stage = LiveEvents(site, store)
    for frame in frames:
        stage.step(run_id, frame, ending == "last" and frame is frames[-1])
    if ending == "stop":
        stage.flush()
    store.close()


@pytest.fixture
def site(tmp_path):
    return write_site(tmp_path / "site.yaml", lines=LINES, timezone="UTC")


@pytest.mark.parametrize("seed", range(25))
def test_a_store_with_outages_restarts_and_replays_is_reported_as_it_counted(site, tmp_path, seed):
    rng, store = random.Random(seed), tmp_path / "store"
    frames, run_id, at = list(traffic(MIDNIGHT - 60, 150, rng)), 1, 0
    while at < len(frames):
        part = frames[at : at + rng.randrange(10, 200)]
        at += len(part) + rng.choice([0, 3, 20, 100])
        ending = rng.choice(["last", "stop", "kill"]) if at < len(frames) else "last"
        play(site, store, part, run_id, ending)
        run_id += ending == "last" or rng.random() < 0.3
    if seed % 2:
        start = rng.randrange(len(frames) - 50)
        play(site, store, frames[start : start + 300], rng.choice([1, 99]))
    assert report(site.path, store, tmp_path / "out", "--no-report") == 0
    for name in "counts.csv", "line_counts.csv":
        assert figures(tmp_path / "out", name=name) == figures(*store.glob("2*"), name=name)
    assert sum(count for count, _ in stored_counts(store).values()) > 5


def test_a_stores_doubts_are_ranked_by_each_runs_own_confidence(site, tmp_path):
    for run_id, start, unsure in (7, MIDNIGHT - 30, (0.1, 1.0)), (8, MIDNIGHT + 60, (1.0, 0.5)):
        store = Store(site, tmp_path / "store")
        stage = LiveEvents(site, store)
        for frame in (frames := list(traffic(start, 60, random.Random(0)))):
            sure = [Confidence(n, *(unsure if n == 9 else (1, 1)), start) for n in frame.ended]
            stage.trust(run_id, frame.time, sure)
            stage.step(run_id, frame, frame is frames[-1])
        store.close()
    assert report(site.path, tmp_path / "store", tmp_path / "out", "--no-report") == 0
    doubts = rows(tmp_path / "out" / "doubts.csv")
    reasons = {(row["run_id"], row["id"]): row["reason"] for row in doubts}
    assert [key for key, text in reasons.items() if "10 % sure" in text] == [("7", "9")]
    assert [key for key, text in reasons.items() if "changed places" in text] == [("8", "9")]
    assert next(iter(reasons)) == ("7", "9")


def test_a_replay_is_not_counted_twice(site, tmp_path):
    frames = list(traffic(T0, 60, random.Random(0)))
    play(site, tmp_path / "store", frames)
    once = stored_counts(tmp_path / "store")
    for run_id in 1, 2:
        play(site, tmp_path / "store", frames, run_id)
        assert stored_counts(tmp_path / "store") == once


def test_days_add_up_and_a_pruned_one_is_reported_from_its_events(site, tmp_path, caplog):
    store, out = tmp_path / "store", tmp_path / "out"
    play(site, store, list(traffic(MIDNIGHT - 63, 120, random.Random(1))))
    for pruned in False, True:
        for day in DAY, "2026-01-02":
            assert report(site.path, store, out, "--day", day) == 0
            assert figures(out) == figures(store / day)
            assert len(rows(out / "movements.csv")) == sum(n for n, _ in figures(out).values())
            assert ("were pruned" in (out / "report.html").read_text()) == pruned
        next((store / DAY).glob("tracks-*"), store / "none").unlink(missing_ok=True)
    assert "were pruned" in caplog.text


def test_a_new_line_counts_live_from_the_reload_and_in_a_report_throughout(site, tmp_path):
    store, frames = (
        Store(replace(site, lines={}), tmp_path),
        list(traffic(T0, 100, random.Random(2))),
    )
    stage = LiveEvents(replace(site, lines={}), store)
    for index, frame in enumerate(frames):
        if index == 300:
            stage.reload(site)
        stage.step(1, frame, frame is frames[-1])
    store.close()
    assert report(site.path, tmp_path, tmp_path.parent / "whole", "--no-report") == 0
    live, whole = (
        figures(folder, name="line_counts.csv").values()
        for folder in (tmp_path / DAY, tmp_path.parent / "whole")
    )
    assert ({s for _, s in live}, {s for _, s in whole}) == ({40}, {99.8})
    assert 0 < sum(n for n, _ in live) < sum(n for n, _ in whole) / 2


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("store --day 2020-01-01", "holds nothing for 2020-01-01"),
        ("store --day soon", "write it like 2025-05-04"),
        ("store --from 10:08 --to 10:07:30", "--to"),
        ("store --out store", "is in the store"),
        (".", "neither a folder that `run` wrote nor a live store"),
    ],
)
def test_bad_input_gets_one_line(site, tmp_path, monkeypatch, capfd, flags, words):
    monkeypatch.chdir(tmp_path)
    play(site, Path("store"), list(traffic(T0, 90, random.Random(0))))
    assert main(["report", "site.yaml", "--out", "out", *flags.split()]) == 2
    assert words in (error := capfd.readouterr().err) and error.count("\n") == 1


def test_a_long_spell_without_rows_in_another_trackers_table_is_unknown(site, tmp_path):
    cars = (f"{start + k / 5},{start},{k - 19},0" for start in (0, 7200) for k in range(39))
    (table := tmp_path / "table.csv").write_text("\n".join(["time,id,x,y", *cars]))
    assert main(["events", str(site.path), "--tracks", str(table), "--out", str(tmp_path)]) == 0
    observed = {row["start"]: row["observed_s"] for row in rows(tmp_path / "counts.csv")}
    assert [*observed.values()] == [""] * 8 + ["7.6"]
    book = openpyxl.load_workbook(tmp_path / "counts.xlsx")
    assert dict(book["Summary"].values)["Peak hour"].startswith("none")
    assert [*book["Turning count"].values][5][-3:] == (None, None, "observed time unknown")
