import pytest
from counted import count, rows
from junction import CAMERAS, T0, A, B, car, times, write_site

from hmm_tracker.records import Event, TrackFrame

TEN = T0 - 420
LINE = {"bar": [[0, -4], [0, 4]]}


def watched(folder, *spans, **keys):
    site = write_site(folder / "site.yaml", **keys)
    frames = (TrackFrame(TEN + s, cameras=CAMERAS) for a, b in spans for s in range(a, b + 1))
    count(site, folder, frames, report=False)
    table = rows(folder / "counts.csv")
    return {float(row["start"]) - TEN: float(row["observed_s"]) for row in table}


def test_counting_from_seven_minutes_past_has_bins_on_the_clock(tmp_path):
    assert watched(tmp_path, (420, 1000)) == {0: 480, 900: 100}


def test_no_traffic_gives_zeros_for_every_class_and_pair(tmp_path):
    watched(tmp_path, (0, 60), lines=LINE, classes=["car", "bus"])
    assert [row["count"] for row in rows(tmp_path / "counts.csv")] == ["0"] * 2 * 16
    assert [row["count"] for row in rows(tmp_path / "line_counts.csv")] == ["0"] * 2 * 2


def test_outages_show_in_the_observed_time(tmp_path):
    assert list(watched(tmp_path, (0, 300), (600, 899), (2700, 2710)).values()) == [599, 0, 0, 10]


def test_a_jump_of_the_clock_is_not_filled_with_bins(tmp_path):
    assert len(watched(tmp_path, (-int(TEN), 5 - int(TEN)), (0, 5))) == 2


def test_a_late_event_of_an_unlisted_class_counts_in_the_bin_of_its_time(tmp_path):
    fields = {"from": "west", "to": "east", "turn": "straight", "start": TEN + 890}
    event = Event(TEN + 899, "movement", 1, "tram", 0, 0, fields)
    count(write_site(tmp_path / "site.yaml"), tmp_path, [TrackFrame(TEN + 901)], [event])
    assert [[*row.values()] for row in rows(tmp_path / "counts.csv") if row["count"] != "0"] == [
        [f"{TEN:.0f}", f"{TEN + 900:.0f}", "tram", "west", "east", "1", "0"]
    ]


@pytest.mark.parametrize("name", ["=1+1", "@home", "-x"])
def test_names_stay_text_in_the_files(tmp_path, name):
    site = write_site(tmp_path / "site.yaml", lines={name: LINE["bar"]})
    count(site, tmp_path, [car(time, 0) for time in times(0, 10.1)], report=False)
    assert f"0,900,car,'{name},right,1,10\n" in (tmp_path / "line_counts.csv").read_text()
    assert "0,900,car,west,east,1,10\n" in (tmp_path / "counts.csv").read_text()
    assert "1,car,0.0,10.0,50.0,5.0,5.0," in (tmp_path / "track_stats.csv").read_text()


def test_a_place_is_observed_only_while_a_camera_that_sees_it_works(tmp_path):
    plain = write_site(tmp_path / "site.yaml")
    west = plain.camera(A).model.project([[-30, -9, 0], [-8, -9, 0], [-8, 9, 0], [-30, 9, 0]])
    lines = {"west": [[-15, -3], [-15, 3]], "east": [[15, -3], [15, 3]]}
    cameras = {A: {"ignore": [(west.mean(0) + 1.5 * (west - west.mean(0))).tolist()]}, B: {}}
    site = write_site(tmp_path / "site.yaml", cameras, lines=lines)
    frames = [TrackFrame(TEN + s, cameras=CAMERAS if s <= 100 else (A,)) for s in range(301)]
    summary = count(site, tmp_path, frames)
    crossings = {r["line"]: r["observed_s"] for r in rows(tmp_path / "line_counts.csv")}
    assert crossings == {"west": "100", "east": "300"}
    movements = {(r["from"], r["to"]): r["observed_s"] for r in rows(tmp_path / "counts.csv")}
    assert [movements["east", to] for to in ("west", "east")] == ["100", "300"]
    assert summary["unobserved_s"]["line west"] == 200
    assert "gate east" not in summary["unobserved_s"]
    assert "line west: for 200 s" in (tmp_path / "report.html").read_text()


def test_time_of_poor_sight_is_not_observed_and_its_counts_are_kept_and_marked(tmp_path):
    site = write_site(tmp_path / "site.yaml", events={"count_interval": 20})
    fog = dict.fromkeys(CAMERAS, "it is foggy")
    frames = [car(time, 22) for time in times(0, 40)]
    summary = count(site, tmp_path, frames, poor_sight=lambda time: fog if time > 20 else {})
    row = [r for r in rows(tmp_path / "counts.csv") if (r["from"], r["to"]) == ("west", "east")]
    assert [(r["count"], r["observed_s"]) for r in row] == [("0", "20"), ("1", "0")]
    assert summary["poor_sight"][0] == {"camera": A, "cause": "it is foggy", "seconds": 19.9}
    page = (tmp_path / "report.html").read_text()
    assert "poor sight: may be too low" in page and "not observed: it is foggy" in page
