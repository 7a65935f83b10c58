"""Every kind of table, as spreadsheets save it. test_eval.py has truth and hand counts."""

from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest
from spreadsheets import FORMS, saved_as, workbook

from hmm_tracker.cli.main import main
from hmm_tracker.errors import InputError
from hmm_tracker.simulator import demo_site_file
from hmm_tracker.site import load_site
from hmm_tracker.site.clock import Clock
from hmm_tracker.sources.tables import workbook as workbooks
from hmm_tracker.sources.tables.detection_files import read_detections
from hmm_tracker.sources.tables.rows import read_rows
from hmm_tracker.sources.tables.track_table import TrackTable
from hmm_tracker.web.setup.point_table import read_points

TIMES = {"time": datetime}


@pytest.mark.parametrize("form", FORMS)
def test_tracks(tmp_path, form):
    rows = [["Time", "ID", "Class", "X", "Y"], [0.5, 7, "Anhänger", -1234.25, 3]]
    [(name, kind, points)] = TrackTable(saved_as(form, tmp_path / "t.csv", rows)).paths()
    assert (name, kind, points.tolist()) == (7, "Anhänger", [[0.5, -1234.25, 3]])


@pytest.mark.parametrize("form", FORMS)
def test_boxes(tmp_path, form):
    camera = load_site(demo_site_file()).camera("northeast")
    header = ["frame", "class", "score", "left", "top", "width", "height"]
    ours = saved_as(form, tmp_path / "a.csv", [header, [2, "car", 0.5, 90.5, 20, 10, 6], [4]])
    assert read_detections(ours, camera) == {2: (("car", 0.5, 90.5, 20, 10, 6),), 4: ()}
    mot = saved_as(form, tmp_path / "b.csv", [[3, -1, 90.5, 20, 10, 6, 0.5]])
    assert read_detections(mot, camera) == {2: (("", 0.5, 90.5, 20, 10, 6),)}


@pytest.mark.parametrize("form", FORMS)
def test_points(tmp_path, form):
    rows = [[10 * n, 20.5, n / 4, n % 2] for n in range(4)]
    points = read_points(saved_as(form, tmp_path / "p.csv", [["column", "row", "x", "y"], *rows]))
    assert [[*point.pixel, *point.ground] for point in points] == rows


@pytest.mark.parametrize("form", FORMS)
def test_route_labels(tmp_path, capsys, form):
    rows = [[k / 2, n, (k - 10) * (-1) ** n, n / 9] for n in range(8) for k in range(21)]
    tracks = saved_as(form, tmp_path / "t.csv", [["time", "id", "x", "y"], *rows])
    labels = [["id", "route"], *([n, ("Süd", "Nord")[n % 2]] for n in range(8))]
    flags = ["--labels", saved_as(form, tmp_path / "l.csv", labels), "--out", tmp_path / "m.json"]
    assert main(["routes", "learn", *map(str, [tracks, *flags])]) == 0
    assert "route Süd: 4 tracks, (-10.0" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("value", "shown", "seconds"),
    [
        (datetime(2025, 5, 4, 10, 7, 9, 500_000), "m/d/yy h:mm", 1_746_346_029.5),
        (time(10, 7, 9), "h:mm:ss", 36429),
        (time(10, 7), "h:mm AM/PM", 36420),
        (time(0, 9), "h:mm", 9),
        (time(0, 9), "h:mm:ss", 540),
        (time(0, 0, 9, 500_000), "mm:ss.0", 9.5),
        (timedelta(hours=26, seconds=1), "[h]:mm:ss", 93601),
        (timedelta(hours=26, seconds=1), "h:mm:ss", 93601),
        (1234.5, "#,##0", 1234.5),
    ],
)
def test_typed_times(tmp_path, value, shown, seconds):
    book = openpyxl.load_workbook(path := workbook(tmp_path / "t.xlsx", A=[["time"], [value]]))
    book.active["A2"].number_format = shown
    book.save(path)
    assert list(read_rows(path, TIMES, clock=Clock(ZoneInfo("Europe/Berlin")))) == [(seconds,)]


def test_one_of_several_tables_is_named(tmp_path):
    days = {"Blank": [["time"]], "Mon": [["time"], [1, None, "a note"]], "Tue": [["time"], [2]]}
    path = workbook(tmp_path / "t.xlsx", **days)
    with pytest.raises(InputError, match=r"sheets Mon, Tue each .*t.xlsx#Mon"):
        list(read_rows(path, TIMES))
    assert list(read_rows(tmp_path / "t.xlsx#Mon", TIMES)) == [(1,)]
    with pytest.raises(InputError, match="no sheet 'Wed'; it has Blank, Mon, Tue"):
        list(read_rows(tmp_path / "t.xlsx#Wed", TIMES))


def test_a_bad_workbook_is_refused_with_the_cause(tmp_path, monkeypatch):
    path = workbook(tmp_path / "t.xlsx", Mon=[["Count"], [], ["time"], [1], ["soon"]])
    whole = path.read_bytes()
    for content, message in [
        (whole[: len(whole) // 2], "is damaged"),
        (b"\xd0\xcf\x11\xe0", "save it as .xlsx"),
        (whole, "sheet Mon, row 5: time 'soon'"),
    ]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=message):
            list(read_rows(path, TIMES))
    monkeypatch.setattr(workbooks, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to over"):
        list(read_rows(path, TIMES))
