import csv

import pytest

from hmm_tracker.events.counts import Counter
from hmm_tracker.records import Event
from hmm_tracker.results.event_files import EventFiles

TEN = 1_700_042_400  # 10:00 UTC


def watched(counter, *spans):
    for start, end in spans:
        for second in range(start, end + 1):
            counter.step(TEN + second)
    return {(row[0] - TEN, row[1] - TEN): row[-1] for row in counter.movement_rows()}


def test_counting_from_seven_minutes_past_has_bins_on_the_clock(scene):
    assert watched(Counter(scene.site()), (420, 1000)) == {(0, 900): 480, (900, 1800): 100}


def test_no_traffic_gives_zeros_for_every_class_and_pair(scene):
    counter = Counter(scene.site(lines={"bar": [[0, 0], [0, 1]]}))
    watched(counter, (0, 60))
    assert [row[5] for row in counter.movement_rows()] == [0] * 2 * 16
    assert [row[5] for row in counter.line_rows()] == [0] * 2 * 2


def test_outages_show_in_the_observed_time(scene):
    observed = watched(Counter(scene.site()), (0, 300), (600, 899), (2700, 2710))
    assert list(observed.values()) == [599, 0, 0, 10]


def test_a_jump_of_the_clock_is_not_filled_with_bins(scene):
    assert len(watched(Counter(scene.site()), (-TEN, 5 - TEN), (0, 5))) == 2


def test_a_late_event_of_an_unlisted_class_counts_in_the_bin_of_its_time(scene):
    counter = Counter(scene.site())
    counter.step(
        TEN + 901, [Event(TEN + 899, "movement", 1, "tram", 0, 0, {"from": "west", "to": "east"})]
    )
    assert [row for row in counter.movement_rows() if row[5]] == [
        (TEN, TEN + 900, "tram", "west", "east", 1, 0)
    ]


@pytest.mark.parametrize("name", ["=1+1", "@home", "-x"])
def test_names_stay_text_in_the_files(scene, tmp_path, name):
    files = EventFiles(scene.site(lines={name: [[0, -4], [0, 4]]}), tmp_path)
    for frame in scene.add((0, -28, 0), (8, 28, 0)).frames():
        files.step(frame)
    files.close()
    rows = csv.reader((tmp_path / "line_counts.csv").read_text().splitlines())
    assert ["0", "900", "car", "'" + name, "right", "1", "8"] in rows
    assert "0,900,car,west,east,1,8" in (tmp_path / "counts.csv").read_text()
    assert "1,car,0.0,8.0,56.0,7.0,7.0," in (tmp_path / "track_stats.csv").read_text()
