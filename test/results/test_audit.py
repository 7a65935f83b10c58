"""An audit gives a statement of accuracy that can be relied on."""

import json

import numpy as np
import openpyxl
import pytest
from junction import T0, write_site
from reviewed import EXITS, SECTIONS, report, write_run

from benchmarks.review import DAYS, simulated
from hmm_tracker.results.review.accuracy import Sample
from hmm_tracker.results.review.audit import draw_windows

COUNTS = "true", "counted", "missed", "extra"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return write_run(tmp_path_factory.mktemp("run"))


@pytest.fixture
def audited(run, tmp_path):
    def audit(*lines, flags=()):
        (sheet := tmp_path / "sheet.csv").write_text("\n".join(lines))
        if report(*run, tmp_path / "out", "--audit", sheet, *flags) == 0:
            return json.loads((tmp_path / "out/accuracy.json").read_text())
        return None

    return audit


def figures(row):
    return tuple(row[key] for key in COUNTS)


def test_a_miss_and_an_extra_do_not_cancel_unseen(audited, tmp_path):
    ways = "east,west", "west,east"
    vehicles = [
        f"{EXITS[n] - T0},{'bus' if n == 1 else 'car'},{ways[n % 2]}" for n in EXITS if n != 6
    ]
    found = audited("time,class,from,to", *vehicles)
    assert figures(found) == (10, 10, 1, 1)
    assert figures(found["movements"]["east>west"]) == (4, 4, 1, 1)
    assert figures(found["classes"]["bus"]) == (1, 0, 1, 0)
    assert found["low"] < found["error_percent"] == 0 < found["high"] and found["met"] is None
    book = openpyxl.load_workbook(tmp_path / "out/counts.xlsx")
    assert ("All", 10, 10, 1, 1, 0) in [row[:6] for row in book["Accuracy"].values]
    for text in (
        dict(book["Summary"].values)["Accuracy"],
        (tmp_path / "out/report.html").read_text(),
    ):
        assert "1 missed and 1 extra" in text and "would settle it" in text


def test_totals_of_the_whole_count_give_its_exact_error(audited):
    totals = "10:07,10:08,car,West,East,3", "10:07,10:08,car,east,west,2"
    totals += "10:08,10:09,car,west,east,3", "10:08,10:09,car,east,west,3"
    found = audited("start,end,class,from,to,count", *totals)
    assert figures(found) == (11, 10, 1, 0) and not found["timed"]
    assert found["low"] == found["error_percent"] == found["high"] == -9.09
    assert (found["met"], found["movements"]["west>east"]["met"]) == (False, True)
    assert audited("start,end,class,from,to,count", *totals, flags=["--promise", 90])["met"]
    part = audited("start,end,class,from,to,count", *totals, flags=["--from", "10:08"])
    assert figures(part) == (6, 6, 0, 0)


def test_a_sheet_may_have_the_clients_groups(run, tmp_path):
    site = write_site(tmp_path / "site.yaml", **SECTIONS, groups={"Motors": ["car", "bus"]})
    (sheet := tmp_path / "sheet.csv").write_text("start,end,class,count\n10:07,10:09,motors,11")
    assert report(site.path, run[1], tmp_path / "out", "--audit", sheet) == 0
    classes = json.loads((tmp_path / "out/accuracy.json").read_text())["classes"]
    assert {name: figures(row) for name, row in classes.items()} == {"Motors": (11, 10, 1, 0)}


def test_a_movement_that_nobody_made_fails_the_promise(audited):
    found = audited("start,end,from,to,count", "10:07,10:09,west,east,6")
    assert [row["met"] for row in found["movements"].values()] == [False, True]


def test_an_empty_window_of_the_page_counts_and_an_unfinished_one_does_not(audited):
    lines = f"{T0},{T0 + 15},,,,0,", f"{T0 + 60},,car,west,east,1,{T0 + 72}"
    found = audited("start,end,class,from,to,count,time", *lines)
    assert figures(found) == (0, 1, 0, 1) and found["error_percent"] is None


def test_a_statement_goes_with_its_audit(run, audited, tmp_path):
    assert audited("start,end,count", "10:07,10:08,5")["counted"] == 4
    assert report(*run, tmp_path / "out") == 0
    assert not (tmp_path / "out/accuracy.json").exists()
    assert "Accuracy has not been measured" in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["10:07,10:08,car,wets,east,3"], "no gate 'wets'"),
        (["16:00,16:15,car,west,east,3"], "outside the recording"),
        (["10:07,10:09,car,west,east,3", "10:08,10:09,car,west,east,3"], "overlap"),
    ],
)
def test_a_sheet_that_does_not_fit_is_refused(audited, capfd, lines, words):
    assert audited("start,end,class,from,to,count", *lines) is None
    assert words in capfd.readouterr().err


def test_windows_are_spread_over_the_day_and_each_is_as_likely():
    firsts = []
    for day in range(300):
        drawn = [start - day for start, _ in draw_windows([(day, day + 3840)])]
        assert sorted(drawn) == list(range(0, 3840, 60))
        assert {start // 480 for start in drawn[:8]} == set(range(8))
        firsts.append(drawn[0])
    assert np.histogram(firsts, 4, (0, 3840))[0].min() > 55


@pytest.mark.parametrize("bursts", DAYS)
def test_the_interval_covers_the_truth_when_errors_come_in_bursts(bursts):
    truth, low, high = np.transpose([*simulated(DAYS[bursts], 20, (12, 300), 300)])
    assert np.mean((low <= truth) & (truth <= high)) >= 0.93
    assert np.median(high - low) < 0.35


def test_the_minutes_that_are_asked_for_settle_the_promise():
    def faultless(minutes):
        return Sample(np.full(minutes, 20.0), np.zeros(minutes), 60.0 * minutes, 43200.0)

    more = faultless(10).minutes_to_settle(0.05)
    assert faultless(10 + more).is_within(0.05) and faultless(7 + more).is_within(0.05) is None
