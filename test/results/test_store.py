import contextlib
import resource
from dataclasses import replace

import pytest
from junction import CAMERAS, DAY, T0, car, stored_counts, stored_events, times, write_site

from hmm_tracker.errors import InputError
from hmm_tracker.records import TrackFrame
from hmm_tracker.results import journal
from hmm_tracker.results.live_events import LiveEvents
from hmm_tracker.results.store import Store
from hmm_tracker.sources.tables.track_table import TrackTable

TEN = T0 - 7 * 60


@pytest.fixture
def site(tmp_path):
    return write_site(tmp_path / "site.yaml")


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "store"


def passage(start=T0, number=1):
    """A car's frames inside the area, as a tracker gives them."""
    frames = [car(time, start, number=number) for time in times(start + 1.7, 7.1)]
    return [*frames, TrackFrame(start + 8.8, ended=(number,), cameras=CAMERAS)]


def run(site, folder, frames, run_id=1, graceful=True):
    store = Store(site, folder)
    stage = LiveEvents(site, store)
    for frame in frames:
        stage.step(run_id, frame)
    if graceful:
        stage.flush()
    store.close()


@contextlib.contextmanager
def disk_full_at(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_bins_are_on_the_clock_with_zeros_and_show_an_outage(site, folder):
    stamps = times(T0, 600, 1) + times(T0 + 900, 600, 1)
    run(site, folder, [TrackFrame(stamp, cameras=("a",)) for stamp in stamps])
    assert stored_counts(folder) == {TEN: (0, 480), TEN + 900: (0, 599), TEN + 1800: (0, 119)}


def test_stored_tracks_are_a_table_that_the_command_line_reads(site, folder):
    run(site, folder, passage(), run_id=7)
    frames = [f for f in TrackTable(folder / DAY / "tracks-10-7.csv").frames() if f.tracks]
    assert [f.tracks[0].x for f in frames] == pytest.approx(
        [f.tracks[0].x for f in passage()[:-1]], abs=1e-3
    )


@pytest.mark.parametrize("graceful", [True, False])
@pytest.mark.parametrize("cut", range(5, 70, 8))
@pytest.mark.parametrize("gap", [0, 10])
def test_a_restart_in_mid_track_counts_it_once(site, folder, graceful, cut, gap):
    run(site, folder, passage()[:cut], graceful=graceful)
    before = stored_events(folder)
    run(site, folder, passage()[min(cut + gap, 70) :])
    events = stored_events(folder)
    assert events[: len(before)] == before
    kinds = [event["type"] for event in events]
    assert [kinds.count(kind) for kind in ("entry", "line_cross", "movement", "exit")] == [1] * 4
    assert stored_counts(folder)[TEN][0] == 1
    assert stored_counts(folder)[TEN][1] <= 7.01


def test_a_new_run_may_use_the_same_ids(site, folder):
    run(site, folder, passage())
    run(site, folder, passage(T0 + 20), run_id=2)
    movements = [(e["run_id"], e["id"]) for e in stored_events(folder) if e["type"] == "movement"]
    assert movements == [(1, 1), (2, 1)]
    assert stored_counts(folder) == {TEN: (2, pytest.approx(14.2))}


@pytest.mark.parametrize("torn", [b'{"time": 17', b"\0" * 70000, b"\xff\xfe"])
def test_what_a_power_cut_leaves_is_repaired(site, folder, torn):
    run(site, folder, passage())
    for path in (folder / DAY).iterdir():
        path.write_bytes(b"" if "counts" in path.name else path.read_bytes() + torn)
    run(site, folder, [])
    assert stored_counts(folder)[TEN][0] == 1
    run(site, folder, passage(T0 + 20, number=2))
    assert sum(event["type"] == "movement" for event in stored_events(folder)) == 2
    assert stored_counts(folder) == {TEN: (2, pytest.approx(14.2))}


def test_a_full_disk_is_reported_and_nothing_is_lost_if_it_clears(site, folder):
    store = Store(site, folder)
    stage = LiveEvents(site, store)
    with disk_full_at(200):
        events = [event for frame in passage() for event in stage.step(1, frame)]
        store.sync()
    assert "cannot write" in store.problem
    assert stored_events(folder) == []
    store.close()
    assert not store.problem
    assert len(stored_events(folder)) == len(events) > 3


def test_a_disk_that_stays_full_costs_bounded_memory(site, folder, monkeypatch):
    monkeypatch.setattr(journal, "MAX_PENDING", 1000)
    store = Store(site, folder)
    for frame in passage():
        store.add_frame(1, frame)
    assert store.lost > 40
    store.close()


def test_midnight_starts_a_new_folder(site, folder):
    midnight = (T0 // 86400 + 1) * 86400
    run(site, folder, passage(midnight - 5.05))
    assert sorted(path.name for path in folder.glob("2*")) == [DAY, "2026-01-02"]
    assert stored_counts(folder) == {midnight - 900: (0, 3.35), midnight: (1, 3.75)}


def test_old_tracks_are_pruned_and_counts_are_kept(site, folder):
    def size():
        return sum(path.stat().st_size for path in folder.rglob("*.*"))

    (folder / DAY).mkdir(parents=True)
    (notes := folder / DAY / "notes.txt").write_text("mine")
    for day in range(4):
        run(site, folder, passage(T0 + day * 86400), run_id=day)
    run(replace(site, live=replace(site.live, max_storage=size() / 1e6 - 0.005)), folder, [])
    assert [path.name[-5] for path in sorted(folder.glob("*/tracks*"))] == ["2", "3"]
    assert len(stored_counts(folder)) == 4
    run(replace(site, live=replace(site.live, max_storage=1e-6)), folder, [])
    assert not list(folder.glob("*/tracks*")) and len(stored_counts(folder)) == 4
    assert notes.exists()


def test_a_second_writer_and_a_newer_format_are_refused(site, folder):
    store = Store(site, folder)
    with pytest.raises(InputError, match="another event_node"):
        Store(site, folder)
    store.close()
    (folder / "store.json").write_text('{"format_version": 2}')
    with pytest.raises(InputError, match="newer release"):
        Store(site, folder)
