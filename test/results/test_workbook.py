import datetime
import subprocess

import openpyxl
import pytest
from counted import count

from hmm_tracker.records import Event, TrackFrame
from hmm_tracker.site import parse_site

START = 1_761_438_300  # 02:25 in Berlin, on the night when 03:00 becomes 02:00
GATES = {"007": [[-20, -5], [-20, 5]], "1-2": [[20, -5], [20, 5]], "=1+1": [[-5, 20], [5, 20]]}
CARS = 90, 10, 20, 30, 40, 15, 5
"""In each quarter hour from 02:15."""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    keys = {"name": "Mill Lane", "timezone": "Europe/Berlin", "events": {"max_gap": 10}}
    frames, events = [TrackFrame(START + second) for second in range(0, 5701, 5)], []
    for quarter, cars in enumerate(CARS):
        time = START + 100 + 900 * quarter - 600 * (quarter > 0)
        moves = [("car", "1-2", "straight")] * cars + [("truck", "=1+1", "left")] * 5
        for kind, goal, turn in [*moves, ("pedestrian", "1-2", "straight")]:
            fields = {"from": "007", "to": goal, "turn": turn, "start": time}
            events.append(Event(time, "movement", 0, kind, 0, 0, fields))
    path = tmp_path_factory.mktemp("count")
    count(parse_site({"version": 1, "gates": GATES} | keys), path, frames, events)
    return path


def sheets(path):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}


def test_the_peak_hour_spans_a_change_of_the_clocks(folder):
    figures = dict(sheets(folder / "counts.xlsx")["Summary"])
    assert figures["Site"] == "Mill Lane" and figures["Date"] == datetime.datetime(2025, 10, 26)
    assert (figures["Vehicles"], figures["Pedestrians"]) == (245, 7)
    assert figures["Heavy vehicles"] == pytest.approx(35 / 245)
    assert figures["Peak hour"] == "2025-10-26 02:15 CEST to 02:15 CET, partly observed"
    assert figures["Vehicles in the peak hour"] == 170
    assert figures["Peak hour factor"] == pytest.approx(170 / (4 * 95))


def test_intervals_are_local_and_marked_and_all_totals_agree(folder):
    book = sheets(folder / "counts.xlsx")
    *intervals, total = book["Turning count"][4:]
    assert [f"{row[1]:%H:%M} {row[3]}" for row in intervals[2:4]] == ["02:45 CEST", "02:00 CET"]
    assert [row[4:6] for row in intervals] == [(5, cars) for cars in CARS]
    assert ["partly" in (row[-1] or "") for row in intervals] == [True] + [False] * 6
    assert total[-3] == book["By class"][-1][-3] == book["Totals"][-2][-1] == 245
    assert sum(row[-1] for row in book["List"][3:]) == 245 + book["Pedestrians"][-1][-3]
    assert "<b>245</b>vehicles counted" in (folder / "report.html").read_text()


def test_names_are_text(folder):
    cells = [c for row in openpyxl.load_workbook(folder / "counts.xlsx")["Totals"] for c in row]
    assert [(c.value, c.data_type) for c in cells if c.value in GATES] == [(n, "s") for n in GATES]


def test_libreoffice_reads_the_same_values(folder, soffice):
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = [soffice, profile, "--headless", "--convert-to", "xlsx", "--outdir", "again"]
    subprocess.run([*command, "counts.xlsx"], cwd=folder, check=True, timeout=120)
    assert sheets(folder / "again/counts.xlsx")["List"] == sheets(folder / "counts.xlsx")["List"]
