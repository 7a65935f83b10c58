import json
from xml.etree import ElementTree

import pytest

from hmm_tracker.cli.main import main
from hmm_tracker.records import Track, TrackFrame
from hmm_tracker.results.exports import approaches
from hmm_tracker.results.live_events import LiveEvents
from hmm_tracker.results.store import Store
from hmm_tracker.site import load_site, parse_site

T0 = 1_746_336_600  # 07:30 in Berlin
ARMS = {"Mill Lane": -1, "=Quay": 1, "High St": 1j}
TRIPS = [
    (10, "car", "Mill Lane", "=Quay"),
    (30, "truck", "Mill Lane", "High St"),
    (50, "bicycle", "Mill Lane", "=Quay"),
    (70, "pedestrian", "Mill Lane", "=Quay"),
    (400, "car", "Mill Lane", "=Quay"),
    (2000, "car", "High St", "Mill Lane"),
]


def gates(arms):
    return {n: [[z.real, z.imag] for z in (a * (20 - 5j), a * (20 + 5j))] for n, a in arms.items()}


@pytest.fixture
def export(tmp_path, monkeypatch):
    """Of a store that was down from 07:45 to 08:00."""
    monkeypatch.chdir(tmp_path)
    keys = {"timezone": "Europe/Berlin", "events": {"count_interval": 300, "max_gap": 20}}
    keys |= {"classes": ["car", "truck", "bicycle", "pedestrian"], "groups": {"HGV": ["truck"]}}
    (tmp_path / "site.yaml").write_text(json.dumps({"version": 1, "gates": gates(ARMS)} | keys))
    frames = {time: () for time in range(0, 2700, 10) if not 900 < time < 1800}
    for number, (start, kind, origin, goal) in enumerate(TRIPS):
        for step in range(-8, 9):
            at = 3 * abs(step) * ARMS[origin if step < 0 else goal] + 0j
            frames[start + 8 + step] = (Track(number, kind, at.real, at.imag, 0, 0, 0),)
    site = load_site("site.yaml")
    stage = LiveEvents(site, store := Store(site, tmp_path / "store"))
    for time in sorted(frames):
        stage.step(1, TrackFrame(T0 + time, frames[time], cameras=("a",)), time == 2690)
    store.close()

    def run(*flags, results="store"):
        status = main(["export", "site.yaml", results, "--out", "file", *flags])
        return status or (tmp_path / "file").read_bytes().decode()

    return run


def relations(text):
    return [
        (interval.get("begin"), *relation.attrib.values())
        for interval in ElementTree.fromstring(text)
        for relation in interval
        if relation.get("count") != "0"
    ]


def test_sumo_gets_motor_vehicles_by_edge_on_the_days_clock(export):
    text = export("--format", "sumo", "--edges", "=Quay = -E1, E1")
    assert sorted(relations(text)) == [
        ("27000", "Mill_Lane_in", "E1", "1"),
        ("27000", "Mill_Lane_in", "High_St_out", "1"),
        ("27300", "Mill_Lane_in", "E1", "1"),
        ("28800", "High_St_in", "Mill_Lane_out", "1"),
    ]
    assert [len(interval) for interval in ElementTree.fromstring(text)] == [6] * 6
    assert len(relations(export("--format", "sumo", "--class", "HGV", "--class", "bicycle"))) == 2


def test_utdf_has_quarter_hours_and_leaves_an_outage_out(export, caplog):
    assert export("--format", "utdf", "--node", "12").split("\r\n") == [
        "Turning Movement Count",
        "15 Minute Counts",
        "DATE,TIME,INTID,NBL,NBT,NBR,SBL,SBT,SBR,EBL,EBT,EBR,WBL,WBT,WBR",
        "05/04/2025,0730,12,0,0,0,0,0,0,1,2,0,0,0,0",
        "05/04/2025,0800,12,0,0,0,0,0,1,0,0,0,0,0,0",
        "",
    ]
    assert "1 of 2 intervals were not observed in full" in caplog.text


def test_a_folder_of_counts_gives_the_same(export):
    assert main(["report", "site.yaml", "store", "--out", "counts", "--no-report"]) == 0
    for form in "sumo", "utdf":
        assert export("--format", form, results="counts") == export("--format", form)


@pytest.mark.parametrize(
    ("arms", "given", "expected"),
    [
        ({"a": 1, "b": 1j, "c": -1, "d": -1j}, {}, "WB SB EB NB"),
        ({"a": 1, "b": 1j, "c": -1, "d": -1j}, {"a": "SB"}, "SB EB NB WB"),
        ({"North": 1, "b": 1j, "c": -1}, {}, "SB EB NB"),
        ({"a": 0.8 + 0.6j, "b": -0.6 + 0.8j, "c": -0.8 - 0.6j}, {}, "WB SB EB"),
        ({"a": 1, "b": 1j, "c": -1, "d": -1j, "e": 0.7 + 0.7j}, {}, "WB SB EB NB SW"),
    ],
)
def test_approaches_follow_the_compass(arms, given, expected):
    found = approaches(parse_site({"version": 1, "gates": gates(arms)}), given)
    assert [found[name] for name in arms] == expected.split()


def test_bad_input_gets_one_line_and_no_file_is_lost(export, capfd, tmp_path):
    for flags, words in {
        "--format sumo --edges Quay=a,b": "did you mean '=Quay'",
        "--format sumo --edges =Quay=a": "write it like",
        "--format sumo --node 3": "goes with --format utdf",
        "--format utdf --approach =Quay=up": "write it like",
        "--format utdf --class lorry": "--class: 'lorry' is unknown",
        "--format utdf --out site.yaml": "is there already",
        "--format utdf --out store/a.csv": "is in the store",
    }.items():
        assert export(*flags.split()) == 2
        assert words in (error := capfd.readouterr().err) and error.count("\n") == 1
    assert not (tmp_path / "file").exists()
