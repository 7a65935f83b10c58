"""The studies of one small junction, whose every figure can be worked out by hand."""

import json
import math

import numpy as np
import openpyxl
import pytest
from counted import count, rows

from hmm_tracker.cli.main import main
from hmm_tracker.errors import InputError
from hmm_tracker.records import Track, TrackFrame
from hmm_tracker.results.live_events import LiveEvents
from hmm_tracker.results.store import Store
from hmm_tracker.results.studies.scale_error import scale_error
from hmm_tracker.results.studies.speeds import summarise
from hmm_tracker.site import load_site, parse_site

T0 = 1_767_261_600
SITE = {
    "version": 1,
    "timezone": "UTC",
    "units": "imperial",
    "classes": ["car", "van", "truck", "pedestrian"],
    "groups": {"Lights": ["car", "Van"], "Heavies": ["truck", "bus"]},
    "gates": {"west": [[-38, -7], [-38, 7]], "east": [[38, -7], [38, 7]]},
    "lines": {"radar": [[25, -7], [25, 7]]},
    "crossings": {"zebra": [[5, -7], [5, 7]]},
    "zones": {
        "approach": {"polygon": [[-36, -4], [-2, -4], [-2, 0], [-36, 0]], "waiting": True},
        "box": {"polygon": [[10, -7], [20, -7], [20, 7], [10, 7]]},
    },
    "events": {"speed_limit": "12.25 m/s", "count_interval": 120},
}
TABLES = "speeds", "headways", "queues", "occupancy", "delays", "crossing_counts"


def traffic():
    """Each road user's class, and its waypoints of time, x and y."""
    for n in range(21):  # westwards at 8, 8.5 ... 18 m/s, and at the line every 5 s
        speed, at = 8 + n / 2, 10 + 5 * n
        yield "van" if n % 7 else "truck", [(at - 18 / speed, 43, 2), (at + 68 / speed, -43, 2)]
    for n in range(3):  # eastwards, queueing for 20 s
        x, at = -5 - 7 * n, 130 + 2 * n
        yield "car", [(at, -40, -2), (at + 5, x, -2), (at + 25, x, -2), (at + 35, 40, -2)]
    yield "pedestrian", [(138, 5, -8), (150, 5, 8)]
    yield "pedestrian", [(140, -30, -3), (144, -30, -1), (150, -30, -1), (154, -30, 3)]
    yield "car", [(200, -40, -2), (208, 40, -2)]
    yield "pedestrian", [(201.5, 5, -10), (215, 5, 8)]


def frames():
    users, before = [(kind, np.array(path, float)) for kind, path in traffic()], set()
    for time in (index / 5 for index in range(1201)):
        tracks = tuple(
            Track(n, kind, *(round(np.interp(time, path[:, 0], v), 3) for v in path.T[1:]), 0, 0, 0)
            for n, (kind, path) in enumerate(users, 1)
            if path[0, 0] <= time <= path[-1, 0]
        )
        present = {track.id for track in tracks}
        yield TrackFrame(T0 + min(time, 239.999), tracks, tuple(before - present), ("mast",))
        before = present


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("studies")
    (path / "site.yaml").write_text(json.dumps(SITE))
    count(load_site(path / "site.yaml"), path, frames())
    return path


def table(folder, name, *columns):
    def value(text):
        try:
            return float(text)
        except ValueError:
            return text or None

    return [tuple(value(row[key]) for key in columns) for row in rows(folder / f"{name}.csv")]


def test_speeds_are_by_direction_and_a_handful_gives_no_percentile(folder):
    found = {(row["direction"], row["class"]): row for row in rows(folder / "speeds.csv")}
    west, east = found["left", "all"], found["right", "all"]
    figures = [float(west[key]) for key in ("count", "mean", "p85", "over_limit", "free_count")]
    assert figures == pytest.approx([21, 13, 16.5, 12 / 21, 21], abs=0.01)
    assert float(west["p85_low"]) < 16.5 < float(west["p85_high"])
    assert (found["left", "truck"]["count"], found["left", "truck"]["p85"]) == ("3", "")
    assert (east["count"], east["p85"], east["free_count"]) == ("4", "", "1")


def test_headways_and_gaps_are_within_a_lane(folder):
    first, second, *_ = table(folder, "headways", "class", "headway", "gap")
    assert first == ("truck", None, None)
    assert second == pytest.approx(("van", 5, 5 - 8.5 / 8), abs=0.01)


def test_the_interval_of_a_percentile_holds_it_95_times_in_100():
    rng, true = np.random.default_rng(0), -math.log(0.15)
    for size in 20, 60, 400:
        found = [summarise(rng.exponential(size=size), np.full(size, np.nan)) for _ in range(1000)]
        assert 0.935 < np.mean([own.p85_low <= true <= own.p85_high for own in found]) < 0.985


def test_a_queue_has_no_pedestrians_and_reaches_from_bumper_to_bumper(folder):
    before, during = table(folder, "queues", "zone", "max_vehicles", "max_metres")
    assert before == ("approach", 0, 0)
    assert during == pytest.approx(("approach", 3, 14 + 4.3), abs=0.2)


def test_delay_is_by_movement(folder):
    keys = "from", "count", "travel_time", "stopped_delay", "stopped_share"
    west, east = table(folder, "delays", *keys)
    assert west[:2] == ("east", 21) and west[3:] == (0, 0)
    assert east == pytest.approx(("west", 4, (3 * 35 + 8) / 4, 15, 0.75), abs=0.25)


def test_occupancy_and_dwell(folder):
    dwells = [10 / (8 + n / 2) for n in range(21)]
    found = table(folder, "occupancy", "visits", "mean_dwell", "mean_occupancy", "max_occupancy")[0]
    assert found == pytest.approx((21, np.mean(dwells), sum(dwells) / 120, 1), abs=0.02)


def test_crossings_and_the_near_miss_at_one(folder):
    used = table(folder, "crossing_counts", "start", "class", "direction", "count", "observed_s")
    assert [row for row in used if row[3]] == [(T0 + 120, "pedestrian", "forward", 2, 119.999)]
    assert len(used) == 4
    assert table(folder, "conflicts", "class", "other_class") == [("car", "pedestrian")]


def test_the_client_gets_groups_and_miles(folder):
    book = {s.title: list(s.values) for s in openpyxl.load_workbook(folder / "counts.xlsx")}
    assert [(row[0], row[-1]) for row in book["Totals"][4:]] == [
        *[("Lights", 22), ("Heavies", 3), ("All vehicles", 25), ("Heavy vehicles", 0.12)]
    ]
    line, direction, _, _, number, _, p85, *_ = book["Speeds"][3]
    assert (line, direction, number, round(p85, 1)) == ("radar", "towards west", 21, 36.9)
    assert sum(row[-1] for row in book["Speed histogram"][3:]) == 25
    page = (folder / "report.html").read_text()
    assert "<b>36.9 mph</b>" in page and "<b>60 ft</b>" in page
    assert "km/h" not in page and "van" not in page
    assert {row["class"] for row in rows(folder / "counts.csv")} == set(SITE["classes"])


def test_a_store_whole_or_pruned_and_a_table_give_the_same(folder, tmp_path):
    site = load_site(folder / "site.yaml")
    stage, played = LiveEvents(site, store := Store(site, tmp_path / "store")), list(frames())
    live = [event for f in played for _, event in stage.step(1, f, f is played[-1])]
    store.close()
    assert [event.time for event in live if event.type == "conflict"] == [
        time for (time,) in table(folder, "conflicts", "time")
    ]
    points = (f"{f.time},{t.id},{t.class_name},{t.x},{t.y}" for f in played for t in f.tracks)
    (tmp_path / "table.csv").write_text("\n".join(["time,id,class,x,y", *points]))

    def differing(command, *source):
        arguments = command, site.path, *source, "--out", tmp_path / "out", "--no-report"
        assert main([*map(str, arguments)]) == 0
        assert table(tmp_path / "out", "conflicts", "pet") == table(folder, "conflicts", "pet")
        paths = (f"{name}.csv" for name in TABLES)
        return {path for path in paths if rows(tmp_path / "out" / path) != rows(folder / path)}

    assert differing("report", tmp_path / "store") == set()
    next(tmp_path.glob("store/*/tracks-*")).unlink()
    assert differing("report", tmp_path / "store") == set()
    # A table does not say that the time before its first row and after its last was observed.
    observed = {"occupancy.csv", "crossing_counts.csv"}
    assert differing("events", "--tracks", tmp_path / "table.csv") == observed


def test_an_outage_gives_neither_a_headway_nor_an_empty_queue(tmp_path):
    played = (frame for frame in frames() if not 38 < frame.time - T0 < 61)
    site = parse_site(SITE | {"events": {"count_interval": 20}})
    count(site, tmp_path, played, report=False)
    assert max(h for (h,) in table(tmp_path, "headways", "headway")[:15] if h) < 5.1
    assert table(tmp_path, "queues", "max_vehicles")[1:4] == [(0,), (None,), (0,)]


def test_only_the_studies_that_have_places_are_shown(tmp_path):
    count(
        parse_site({key: SITE[key] for key in ("version", "classes", "gates")}), tmp_path, frames()
    )
    assert {path.stem for path in tmp_path.glob("*.csv")}.intersection(TABLES) == {"delays"}
    page = (tmp_path / "report.html").read_text()
    assert not any(
        word in page for word in ("Speeds", "percentile", "Queues", "Crossings", "dwell")
    )


def test_the_error_of_a_calibration_grows_where_its_points_are_far(tmp_path):
    """A pixel is 5 cm. Four points 2 m apart fix a metre between them to about 2.5 %."""
    corners = [(0, 0), (2, 0), (2, 2), (0, 2)]
    errors = []
    for spread in 1, 10:
        points = [
            {
                "pixel": [100 + 20 * spread * x, 500 - 20 * spread * y],
                "ground": [spread * x, spread * y],
            }
            for x, y in corners
        ]
        camera = {"image_size": [640, 640], "calibration": {"points": points}}
        places = {"area": corners, "lines": {"a": [[spread, spread - 0.5], [spread, spread + 0.5]]}}
        errors.append(
            scale_error(parse_site({"version": 1, "cameras": {"c": camera}} | places), "a")
        )
    assert errors == pytest.approx([0.05, 0.005], rel=0.2)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"groups": {"A": ["car"], "B": ["van", "CAR"]}}, "groups.B: 'car' is in A too"),
        ({"groups": {"A": []}}, "groups.A: list its classes"),
        ({"groups": {"A": ["trukc"]}}, "write 'truck'"),
        ({"crossings": {"a": [[1, 1], [1, 1]]}}, "crossings.a: both ends are the same"),
        ({"units": "mph"}, "units: 'mph' is unknown"),
    ],
)
def test_a_bad_key_is_refused(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        count(parse_site(SITE | keys), tmp_path, [])
