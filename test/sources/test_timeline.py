from pathlib import Path
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest

from hmm_tracker.sources.video.timeline import NameTime, Timeline

TEN = 1746352800
"""10:00 UTC on 4 May 2025."""
UTC = ZoneInfo("UTC")


def clip(name="a.mp4", duration=900.0, created=None, origin=0.0):
    return SimpleNamespace(
        path=Path(name), duration=duration, created=created, origin=origin, fps=25
    )


def starts(clips, *options):
    return [part.start for part in Timeline({"a": clips}, *options).parts["a"]]


@pytest.mark.parametrize(
    ("form", "name"),
    [
        ("%Y%m%d_%H%M%S", "ch01_20250504_100000_0007.mp4"),
        ("%Y%m%d%H%M%S", "NVR_ch1_20250504100000_20250504101500.dav"),
        ("cam_%Y-%m-%d_%H-%M-%S.mp4", "cam_2025-05-04_10-00-00.mp4"),
        ("%Y-%m-%d/%H.%M", "site/2025-05-04/10.00.mkv"),
        ("%d %b %y %I%p", "north 04 May 25 10AM.avi"),
        ("%Y-%m-%dT%H%M%z", "2025-05-04T1200+0200.ts"),
        ("%d.%m.%Y %H.%M", "4.5.2025 10.00.mp4"),
        ("%s", "cam2-1746352800.mp4"),
    ],
)
def test_a_time_is_found_anywhere_in_a_name(form, name):
    assert starts([clip(name)], None, NameTime(form, UTC)) == [TEN]


def test_names_that_are_rounded_to_the_second_make_no_gap_but_a_real_one_stays():
    clips = [
        clip(f"20250504{time}.mp4", 900.4) for time in ("104505", "100000", "101500", "103001")
    ]
    found = starts(clips, None, NameTime("%Y%m%d%H%M%S", UTC))
    assert [start - TEN for start in found] == pytest.approx([0, 900.4, 1800.8, 2705])


def test_the_hour_that_occurs_twice_is_no_overlap():
    names = "0130_1", "0200_2", "0230_3", "0200_4", "0230_5", "0300_6"
    clips = [clip(f"20251026{name}.mp4", 1800) for name in names]
    timeline = Timeline({"a": clips}, None, NameTime("%Y%m%d%H%M", ZoneInfo("Europe/Berlin")))
    first = timeline.parts["a"][0].start
    assert [(p.clip, p.start - first) for p in timeline.parts["a"]] == [
        (one, 1800 * index) for index, one in enumerate(clips)
    ]


def test_metadata_dates_several_files_but_not_a_lone_one():
    clips = [clip(created=TEN + 2000), clip(created=TEN)]
    assert starts(clips) == [TEN, TEN + 2000]
    assert starts(clips, 50.0) == [50, 2050]
    assert starts(clips[:1]) == [0]


def test_the_times_of_a_conversion_are_not_believed():
    timeline = Timeline({"a": [clip(created=TEN + 20 * index) for index in range(3)]})
    assert [part.start for part in timeline.parts["a"]] == [0, 900, 1800]
    assert "--name-time" in timeline.warnings["a"][0]


def test_stamps_that_run_on_from_file_to_file_show_a_gap():
    assert starts([clip(origin=1.5 + 900 * index) for index in (0, 1, 3)]) == [0, 900, 2700]


def test_an_unreadable_file_without_a_time_keeps_its_place():
    assert starts([clip(), None, clip()]) == starts([None, clip(), None, clip()])[:2] == [0, 1800]


def test_cameras_that_start_apart_stay_apart():
    clips = {"a": [clip("20250504_1000.mp4")], "b": [clip("20250504_1002.mp4")]}
    parts = Timeline(clips, 100.0, NameTime("%Y%m%d_%H%M", UTC)).parts
    assert (parts["a"][0].start, parts["b"][0].start) == (100, 220)
