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
        return {path.name: path.read_text() for path in (tmp_path / "out").iterdir()}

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
    assert main(["routes", "learn", "tracks.csv", "--out", "model", *flags]) == 0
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
        ("learn tracks.csv --out m --routes 5", "too few tracks are alike"),
        ("classify site.yaml tracks.csv --out c", "not a route model"),
    ],
)
def test_routes_refuses_bad_input(tmp_path, rows, capsys, arguments, message):
    save(tmp_path, rows)
    assert main(["routes", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
