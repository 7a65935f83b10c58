from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from hmm_tracker.errors import InputError
from hmm_tracker.site.clock import Clock
from hmm_tracker.sources.tables.rows import read_rows
from hmm_tracker.sources.tables.times import read_time

BERLIN = Clock(ZoneInfo("Europe/Berlin"))
SEVEN_PAST = 1_746_346_020  # 2025-05-04 10:07 in Berlin


@pytest.mark.parametrize(
    "text",
    [
        *("2025-05-04T10:07", "2025-05-04 10:07:00.000", "20250504T100700", "2025-W18-7T10:07"),
        *("2025124T0807Z", "2025-05-04t08:07:00z", "2025-05-04T13:37+0530", "2025-05-04T05:07-03"),
        *("04.05.2025 10:07", "4.5.25, 10:07:00", "2025/05/04 10:07 AM", "2025-05-04 08:07 UTC"),
        *("4 May 2025 10:07", "Sun, 04 May 2025 10:07:00 GMT+2", "04-May-25 10:07 a.m."),
        *("2025-05-04T10,1166666667", "2025-05-04\u00a010:07"),
    ],
)
def test_a_date_in_any_form(text):
    assert read_time(text, BERLIN, "") == pytest.approx(SEVEN_PAST, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        *(("0:09", 9), ("00:00:09", 9), ("90:01,5", 5401.5), ("26:00:00", 93600)),
        *(("PT1M9S", 69), ("1:07 pm", 47220)),
    ],
)
def test_a_time_without_a_date(text, seconds):
    assert read_time(text, BERLIN, "") == seconds


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("04/05/2025 10:07", "ambiguous date; write 2025-05-04 or 2025-04-05"),
        ("2025-10-26 02:30", "ambiguous, as the clocks go back"),
        ("2025-03-30 02:30", "skipped"),
        ("31.02.2025", "no valid date"),
        ("2025-05-04 25:00", "no valid date or time"),
        ("10:07 04/05/2025", "ambiguous date"),
        ("05.13.2025", "another order"),
        ("May 2025", "not a whole date"),
        ("2025-05-04 10-07-00", "no number or time"),
        ("2025-05-04 10:07 IST", "give its offset"),
        ("2025-05-04T10:07+99:00", "no valid date"),
        ("07:00-07:15", "no date"),
        ("3 m", "no number or time"),
        ("0:99", "no number or time"),
    ],
)
def test_a_doubtful_time_is_named(text, message):
    with pytest.raises(InputError, match=message):
        read_time(text, BERLIN, "--from")


def test_an_earlier_row_settles_the_order_of_day_and_month(tmp_path):
    (path := tmp_path / "t.csv").write_text("time\n04/30/2025 10:07\n05/04/2025 10:07\n")
    assert list(read_rows(path, {"time": datetime}, clock=BERLIN))[1] == (SEVEN_PAST,)
    path.write_text("time\n04/30/2025\n30/04/2025\n")
    with pytest.raises(InputError, match=r"line 3: .*another order"):
        list(read_rows(path, {"time": datetime}))


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Santiago", "Australia/Lord_Howe"])
@pytest.mark.parametrize("size", [900, 3600, 7200, 86400])
def test_bins_tile_a_year_and_begin_on_the_local_clock(zone, size):
    clock, rng = Clock(ZoneInfo(zone)), np.random.default_rng(0)
    hours = SEVEN_PAST + 3600 * np.arange(9000)
    changes = hours[np.flatnonzero(np.diff([clock.offset(hour) for hour in hours.tolist()]))]
    assert len(changes) == 2
    for stamp in (changes[:, None] + rng.uniform(-2, 2, 60) * max(size, 3600)).ravel().tolist():
        start, end = clock.bin(stamp, size)
        assert start <= stamp < end <= start + size + 3600
        assert clock.bin(start, size) == clock.bin(end - 1, size) == (start, end)
        assert 0 in ((start + clock.offset(at)) % size for at in (start, start - 1))
