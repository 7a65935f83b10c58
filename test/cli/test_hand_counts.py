"""`eval` on counting sheets that are faultless, however they were kept."""

import json
from datetime import datetime, time, timedelta

import pytest
from spreadsheets import FORMS, saved_as, workbook

from hmm_tracker.cli.main import main
from hmm_tracker.simulator import demo_site_file

START = datetime(2025, 5, 4, 23, 30)
STAMP = 1_746_394_200  # START, in Berlin
PASSAGES = range(7, 3600, 50)
"""s into the recording."""


@pytest.fixture
def score(tmp_path, capsys):
    def run(sheet, *flags, start=STAMP, seconds=3600, gate="süd"):
        move = {"type": "movement", "class": "truck", "from": gate, "to": "east"}
        events = (json.dumps(move | {"time": start + at + 0.3}) for at in PASSAGES)
        (tmp_path / "events.jsonl").write_text("\n".join(events))
        summary = {"start": start, "end": start + seconds, "timezone": "Europe/Berlin", "tracks": 1}
        (tmp_path / "summary.json").write_text(json.dumps(summary))
        if isinstance(sheet, list):
            (tmp_path / "sheet.csv").write_text("\n".join(sheet), "utf-8")
            sheet = tmp_path / "sheet.csv"
        status = main(
            ["eval", *map(str, [tmp_path / "tracks.csv", "--truth-events", sheet, *flags])]
        )
        out, err = capsys.readouterr()
        return json.loads(out)["events"]["movement"] if status == 0 else err

    return run


def tally(scores):
    return tuple(scores[key] for key in ("truth", "matched", "extra"))


def on_the_clock(at, form="%H:%M:%S"):
    return f"{START + timedelta(seconds=at):{form}}"


@pytest.mark.parametrize("form", FORMS)
def test_a_sheet_as_spreadsheets_save_it(score, tmp_path, form):
    rows = [[(START + timedelta(seconds=at)).time(), "Lorry", "Süd", "east"] for at in PASSAGES]
    scores = score(saved_as(form, tmp_path / "s.csv", [["Time", "Class", "From", "To"], *rows]))
    assert (*tally(scores), scores["right_class"]) == (72, 72, 0, 72)


def test_only_the_spells_that_were_counted_are_scored(score):
    sheet = ["time", *(str(at) for at in PASSAGES if 300 < at < 900 or 3000 < at < 3300)]
    scores = score(sheet)
    assert (*tally(scores), scores["precision"], scores["outside"]) == (18, 18, 0, 1, 54)
    assert tally(score(sheet[:3] + sheet[4:])) == (17, 17, 1)
    assert tally(score(sheet, "--whole")) == (18, 18, 54)


@pytest.mark.parametrize(
    "written",
    [
        on_the_clock,
        lambda at: on_the_clock(at, "%I:%M:%S %p"),
        lambda at: on_the_clock(at, "%H:%M"),
        lambda at: on_the_clock(at, "%d.%m.%Y %H:%M"),
        lambda at: f"{45781 + (84600 + at) / 86400:.8f}",
        lambda at: f"{at // 60}:{at % 60:02}",
        lambda at: f"0:{at // 60:02}:{at % 60:02}",
    ],
)
def test_times_of_any_kind_run_past_midnight(score, written):
    assert tally(score(["time", *sorted(map(written, PASSAGES))])) == (72, 72, 0)


@pytest.mark.parametrize(
    ("sheet", "start"),
    [
        (["time,count", "23:45,18", "00:00,18"], STAMP),
        (["time,Total", "23:45:00,18", "00:00:00,18", "Total,36"], STAMP),
        (["start,end,count", "23:45,00:15,36"], STAMP),
        (["start,end,count", "2025-05-04 23:45,2025-05-05 00:15,36"], STAMP),
        (["time,count", "0:15,18", "0:30,18"], 0),
        (["time,count", "00:00,18", "15:00,18"], 0),
        (["time,from,count", "900,süd,18", "900,east,", "1800,süd,10", "1800,süd,8"], 0),
    ],
)
def test_totals_are_compared_with_totals(score, sheet, start):
    assert tally(score(sheet, start=start)) == (36, 36, 0)


def test_totals_that_differ_give_missed_and_extra(score, tmp_path):
    rows = [["start", "count"], [time(23, 30), 20], [time(23, 45), 15], [time(7, 0), 99]]
    scores = score(workbook(tmp_path / "s.xlsx", Totals=rows))
    assert (*tally(scores), scores["missed"]) == (35, 33, 3, 2)


def test_a_row_may_count_a_group(score):
    assert tally(score(["time,count", "7,2", "57,"])) == (3, 2, 0)
    assert tally(score(["time,count", '7,"1,204"'])) == (1204, 1, 0)


def test_a_date_column_settles_the_day(score):
    rows = [f"{on_the_clock(at)},{on_the_clock(at, '%d/%m/%Y')}" for at in PASSAGES]
    assert "more than once; add a column `date`" in score(["time,day", *rows], seconds=200_000)
    assert tally(score(["time,date", *rows], seconds=200_000)) == (72, 72, 0)


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        (["time,Anzahl", "23:30,18", "23:45,18"], "--columns count=Anzahl"),
        (["time,Anzahl", "23:30:00,18", "23:45:00,18"], "--columns count=Anzahl"),
        (["start,count", "23:30,18"], "add a column `end`"),
        (["time,count", "7,-1"], "has the count -1"),
        (["time", "2025-05-06 10:00:07"], "put them on one clock"),
        (["time,from", "7,Sьd"], "no event has the gate 'sьd'"),
    ],
)
def test_a_doubtful_sheet_is_refused(score, sheet, message):
    assert message in score(sheet)


def test_the_site_tells_an_unused_gate_from_a_wrong_name(score):
    flags = "--site", demo_site_file()
    assert tally(score(["time,from", "7,north"], *flags, gate="south")) == (1, 0, 0)
    assert "the site has no gate 'up'" in score(["time,from", "7,up"], *flags, gate="south")


def test_classes_that_are_not_ours_are_not_scored(score):
    assert score(["time,class", "7,Lkw"])["right_class"] is None
