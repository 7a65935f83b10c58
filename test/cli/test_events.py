import itertools
import json
import random

import pytest

from hmm_tracker.cli.main import main

SITE = """version: 1
gates:
  west: [[-30, -6], [-25, -6], [-25, 6], [-30, 6]]
  east: [[25, -6], [30, -6], [30, 6], [25, 6]]
"""


@pytest.fixture
def rows(tmp_path, monkeypatch):
    """Eight tracks a minute apart, east and west by turns, and then a single point."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.yaml").write_text(SITE)
    return [
        f"{60 * n + i / 5},{n},{(-1) ** n * (i - 20)}.5,{n / 10}"
        for n in range(8)
        for i in range(41)
    ] + ["430,99,0,20"]


def save(tmp_path, rows, header="time,id,x,y"):
    (tmp_path / "tracks.csv").write_text("\n".join([header, *rows]))


def events(*flags):
    return main(["events", "site.yaml", "--tracks", "tracks.csv", "--out", "out", *flags])


def test_a_table_gives_the_same_files_however_it_is_ordered_and_spelt(tmp_path, rows):
    def results():
        return {path.name: path.read_text() for path in (tmp_path / "out").glob("*.[chj]*")}

    save(tmp_path, rows)
    assert events() == 0
    clean = results()
    assert "0,900,unknown,west,east,4,430" in clean["counts.csv"]
    assert json.loads(clean["summary.json"])["events"]["movement"] == 8
    assert "report.html" in clean
    random.Random(0).shuffle(rows)
    save(tmp_path, [r.replace(",", ";").replace(".", ",") for r in rows], "Time;Nr;X;Y")
    assert events("--columns", "id=Nr") == 0
    assert results() == clean


def test_text_ids_are_numbered_and_listed(tmp_path, rows):
    save(tmp_path, ["0,bus-a,0,0", "1,=b,0,0"])
    assert events("--no-report") == 0
    assert (tmp_path / "out/ids.csv").read_text() == "id,original\n1,'=b\n2,bus-a\n"


def test_a_table_without_rows_gives_empty_results(tmp_path, rows):
    save(tmp_path, [])
    assert events() == 0
    assert (tmp_path / "out/events.jsonl").read_text() == ""


def test_a_bad_row_is_one_line_and_writes_nothing(tmp_path, rows, capsys):
    save(tmp_path, [*rows[:3], "1,1,one,1"])
    assert events() == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "tracks.csv: line 5: x 'one'" in line
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("flags", [[], ["--labels", "labels.csv"], ["--routes", "2"]])
def test_routes_are_learnt_and_applied(tmp_path, rows, flags):
    save(tmp_path, rows)
    (tmp_path / "labels.csv").write_text(
        "id,route\n" + "".join(f"{n},r{n % 2}\n" for n in range(8))
    )
    for _ in range(2):  # an older model is replaced, wherever it came from
        assert main(["routes", "learn", "tracks.csv", "--out", "model", *flags]) == 0
        (tmp_path / ".written").unlink()
    assert main(["routes", "classify", "model", "tracks.csv", "--out", "labels.csv"]) == 2
    assert main(["routes", "classify", "model", "tracks.csv", "--out", "routes.csv"]) == 0
    header, *found = (line.split(",") for line in (tmp_path / "routes.csv").read_text().split())
    assert header == ["id", "route", "score", "anomalous"]
    assert [row[1] for row in found[:8]] == [found[0][1], found[1][1]] * 4
    assert found[0][1] != found[1][1]
    assert [row[3] for row in found] == ["0"] * 8 + ["1"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("learn tracks.csv --out tracks.csv", "would overwrite"),
        ("learn tracks.csv --out site.yaml", "would overwrite"),
        ("learn tracks.csv --out m --routes 5", "too few tracks are alike"),
        ("classify site.yaml tracks.csv --out c", "not a route model"),
    ],
)
def test_routes_refuses_bad_input(tmp_path, rows, capsys, arguments, message):
    save(tmp_path, rows)
    assert main(["routes", *arguments.split()]) == 2
    assert message in capsys.readouterr().err


def drive(start, name, sign=1, kind="car", y=0):
    return [f"{start + k / 10:.2f},{name},{sign * (k - 28)},{y},{kind}" for k in range(57)]


def movements(tmp_path, rows, header="time,id,x,y,class"):
    save(tmp_path, rows, header)
    assert events("--no-report") == 0
    found = map(json.loads, (tmp_path / "out/events.jsonl").read_text().splitlines())
    return sorted((e["from"], e["to"], e["class"]) for e in found if e["type"] == "movement")


@pytest.mark.parametrize(
    ("start", "sign"), [(5.7, 1), *itertools.product([0, 2, 2.05, 7.5, 12, 25], [1, -1])]
)
def test_an_id_that_is_used_again_is_split(tmp_path, rows, caplog, start, sign):
    both = drive(0, 1) + drive(start, 1, sign, "van", y=3.5)
    second = ("west", "east", "van") if sign > 0 else ("east", "west", "van")
    assert movements(tmp_path, both) == sorted([("west", "east", "car"), second])
    assert "are split" in caplog.text
    assert (tmp_path / "out/ids.csv").read_text().count(",1\n") == 2


def test_a_track_with_a_gap_or_a_stray_point_stays_whole(tmp_path, rows):
    whole = drive(0, 1)
    whole[10] = "1.0,1,0,40,car"
    assert movements(tmp_path, whole[:20] + whole[45:]) == [("west", "east", "car")]


def test_the_commonest_class_holds_and_rows_without_a_track_are_left_out(tmp_path, rows, caplog):
    flicker = drive(0, 1)[:45] + drive(0, 1, kind="truck")[45:]
    assert movements(tmp_path, flicker + drive(1, -1)) == [("west", "east", "car")]
    assert "57 rows have the id -1" in caplog.text


@pytest.mark.parametrize(
    ("seconds", "metres", "message"),
    [(1000, 1, "milliseconds"), (25, 1, "frames"), (1, 100, "centimetres"), (1, 1e-5, "degrees")],
)
def test_a_wrong_unit_is_refused(tmp_path, rows, capsys, seconds, metres, message):
    wrong = [f"{k / 10 * seconds},1,{(k - 28) * metres},0,car" for k in range(57)]
    save(tmp_path, wrong, "time,id,x,y,class")
    assert events() == 2
    assert message in capsys.readouterr().err


def test_a_unit_in_a_heading_is_converted(tmp_path, rows):
    save(
        tmp_path,
        [f"{1.7e12 + 100 * k},1,{100 * k - 2800},0" for k in range(57)],
        "t_ms,id,X (cm),y",
    )
    assert events("--no-report", "--columns", "time=t_ms,x=X (cm)") == 0
    assert json.loads((tmp_path / "out/summary.json").read_text())["events"]["movement"] == 1


def test_tracks_without_a_movement_are_counted_and_placed(tmp_path, rows, capsys):
    movements(tmp_path, drive(0, 1) + drive(10, 2)[:15] + drive(20, 3)[:15] + drive(30, 4)[:50])
    assert json.loads((tmp_path / "out/summary.json").read_text())["tracks_without_movement"] == 3
    said = capsys.readouterr().out
    assert "3 of 4 tracks gave no movement: 1 cut off" in said
    assert "2 began at west, and ended away from the gates, such as (-14, 0)" in said


def test_the_summary_of_a_run_says_when_its_recording_ended(tmp_path, rows):
    assert movements(tmp_path, drive(0, 1)[:48]) == []
    (tmp_path / "summary.json").write_text(json.dumps({"start": 0, "end": 9, "tracks": 1}))
    assert movements(tmp_path, drive(0, 1)[:48]) == [("west", "east", "car")]


def test_and_when_it_began(tmp_path, rows):
    assert movements(tmp_path, drive(0, 1)[5:]) == [("west", "east", "car")]
    (tmp_path / "summary.json").write_text(json.dumps({"start": 0, "end": 9, "tracks": 1}))
    assert movements(tmp_path, drive(0, 1)[5:]) == []


def test_a_site_with_an_origin_gets_geojson(tmp_path, rows):
    (tmp_path / "site.yaml").write_text(SITE + "origin: 60.0 N, 10.0 E\n")
    movements(tmp_path, drive(0, 1) + drive(9, 2, -1))
    places, tracks = (
        json.loads((tmp_path / f"out/{name}.geojson").read_text())["features"]
        for name in ("places", "tracks")
    )
    assert [place["properties"]["name"] for place in places] == ["west", "east"]
    assert [track["properties"]["to"] for track in tracks] == ["east", "west"]
    # A degree of longitude is 55,800 m at 60 degrees north.
    assert tracks[0]["geometry"]["coordinates"][-1] == pytest.approx(
        [10 + 28 / 55800, 60], abs=1e-7
    )


def test_labels_that_differ_only_in_spacing_and_case_name_one_route(tmp_path, rows, capsys):
    save(tmp_path, rows)
    names = "to east", "to west", "to\u00a0east", "To  west"
    labels = "".join(f"{n},{names[n % 4]}\n" for n in range(8))
    (tmp_path / "labels.csv").write_text("id,route\n" + labels, "utf-8")
    assert main(["routes", "learn", "tracks.csv", "--out", "model", "--labels", "labels.csv"]) == 0
    assert capsys.readouterr().out.count(": 4 tracks") == 2
