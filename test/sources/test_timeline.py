from pathlib import Path
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest

from hmm_tracker.errors import InputError
from hmm_tracker.sources.video.name_time import NameTime
from hmm_tracker.sources.video.timeline import Timeline

TEN = 1746352800
"""10:00 UTC on 4 May 2025."""
UTC = ZoneInfo("UTC")
LOST = Path("lost.mp4")


def clip(name="a.mp4", duration=900.0, created=None, origin=0.0):
    times = {"duration": duration, "created": created, "origin": origin}
    return SimpleNamespace(path=Path(name), fps=25, frames=lambda start=0: [], **times)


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
        ("%Y-%m-%d/001/dav/%H/%H.%M.%S", "2025-05-04/001/dav/10/10.00.00-10.15.00[R].dav"),
        ("%Y/%m/%d/%Y%m%d%H%M", "2025/05/04/202505041000.mp4"),
        ("%Y-%m-%d/*/*_%H%M", "2025-05-04/north/ch1_1000.mp4"),
        ("%Y%m%d_%H%M-%H%M", "20250504_1000-1015.mp4"),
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
    assert starts([clip(), LOST, clip()]) == [0, 1800]
    assert starts([LOST, clip(), LOST, clip()], TEN) == [TEN + 900, TEN + 2700]
    assert starts([LOST, clip(created=2e9), clip(created=2e9 + 1000)], 0) == [900, 1900]
    with pytest.raises(InputError, match=r"lost\.mp4.*--name-time"):
        starts([LOST, clip(duration=300), clip()], TEN)


def test_an_unreadable_first_file_keeps_the_time_in_its_name():
    files = [Path("20250504_100000.mp4"), clip("20250504_102000.mp4")]
    assert starts(files, TEN, NameTime("_%H%M%S", UTC)) == starts(files, TEN) == [TEN + 1200]


@pytest.mark.parametrize(
    ("form", "names", "start", "hours"),
    [
        ("%H%M", "0000 0015 2345", 13.75, [14, 14.25, 13.75]),
        ("%H%M", "0000 0015 2345", 13.8, [14.05, 14.3, 13.8]),
        ("%H%M", "1000 1015 1030", 0.4, [0.4, 0.65, 0.9]),
        ("%H%M", "0700 0900 2130", -3, [-3, -1, 11.5]),
        ("%H%M", "evening/2000 morning/0700", -3, [10, -3]),
        ("%H/%M", "00/00 23/45", 13.75, [14, 13.75]),
        ("%H%M", "2025-05-04/1000 2025-05-06/1600", 0, [0, 54]),
        ("_%H%M", "1_1000 2_2200 3_0600 4_1000 5_2300 6_0100", 0, [0, 12, 20, 24, 37, 39]),
        ("%m%d_%H", "0101_00 1231_23", 241 * 24 + 13, [241 * 24 + 14, 241 * 24 + 13]),
        ("%d_%H", "01_00 31_23", 27 * 24 + 13, [27 * 24 + 14, 27 * 24 + 13]),
    ],
)
def test_what_a_name_lacks_of_its_date_rolls_on_from_the_start(form, names, start, hours):
    clips = [clip(f"/{name}.mp4") for name in names.split()]
    parts = Timeline({"a": clips}, TEN + 3600 * start, NameTime(form, UTC)).parts["a"]
    found = {part.clip.path: (part.start - TEN) / 3600 for part in parts}
    assert [found[one.path] for one in clips] == pytest.approx(hours)


def test_days_that_cannot_be_told_apart_are_refused():
    clips = [clip(f"/{day}/{time}.mp4") for day in ("Fri", "Mon") for time in ("1000", "1015")]
    with pytest.raises(InputError, match="same time of day"):
        starts(clips, TEN, NameTime("%H%M", UTC))


def test_plain_times_in_names_show_a_gap_without_a_format():
    timeline = Timeline({"a": [clip(f"ch1_2025-05-04_{t}-00.mp4") for t in ("10-00", "11-00")]})
    assert [part.start for part in timeline.parts["a"]] == [0, 3600] and not timeline.warnings["a"]


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("spans", [[(0, 12), (12, 18)], [(0, 6), (6, 18)], [(0, 600), (630, 900)]])
def test_metadata_may_date_the_start_or_the_end(spans, closed):
    clips = [clip(duration=b - a, created=TEN + (b if closed else a)) for a, b in spans]
    assert starts(clips) == [TEN + a for a, _ in spans]


def test_chapters_follow_each_other_but_a_copy_does_not(tmp_path):
    clips = []
    for name, time in ("a", 0), ("x", 5000), ("b", 0), ("b2", 0), ("y", 5000), ("c", 0):
        (tmp_path / name).write_text(name[0])
        clips.append(clip(tmp_path / name, created=TEN + time))
    assert [start - TEN for start in starts(clips)] == [0, 900, 900, 1800, 5000, 5900]


def test_files_that_play_for_longer_than_they_took_are_refused():
    clips = [clip(f"20250504_10{minute}.mp4") for minute in ("10", "20", "30")]
    with pytest.raises(InputError, match=r"900 s.*600 s.*--fps"):
        starts(clips, None, NameTime("%Y%m%d_%H%M", UTC))


def test_cameras_that_start_apart_stay_apart():
    clips = {"a": [clip("20250504_1000.mp4")], "b": [clip("20250504_1002.mp4")]}
    parts = Timeline(clips, 100.0, NameTime("%Y%m%d_%H%M", UTC)).parts
    assert (parts["a"][0].start, parts["b"][0].start) == (100, 220)
