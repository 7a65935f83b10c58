"""corrections.csv changes every figure of a count, and never a track."""

import json
from xml.etree import ElementTree

import openpyxl
import pytest
import yaml
from counted import rows
from junction import DAY, T0, write_site
from reviewed import EXITS, HALF_SEEN, LOST, SECTIONS, frames, report, write_run

from hmm_tracker.cli.main import main
from hmm_tracker.results.live_events import LiveEvents
from hmm_tracker.results.store import Store

HEADER = "action,id,time,class,from,to,note"
RUN_ID = 1_767_262_020_123_456


@pytest.fixture
def run(tmp_path):
    return write_run(tmp_path)


def corrected(site, results, *lines, out=None, flags=(), header=HEADER):
    (results / "corrections.csv").write_text("\n".join([header, *lines]))
    assert report(site, results, out or results, *flags) == 0
    return json.loads(((out or results) / "summary.json").read_text())["review"]


def moves(out):
    return {int(r["id"]): (r["class"], r["from"], r["to"]) for r in rows(out / "movements.csv")}


def events(out, kind):
    listed = map(json.loads, (out / "events.jsonl").read_text().splitlines())
    return {event["id"]: event for event in listed if event["type"] == kind}


def total(out, name="counts.csv", **cells):
    return sum(int(r["count"]) for r in rows(out / name) if cells.items() <= r.items())


def test_doubts_name_the_lost_track_at_its_expected_exit_and_the_deduced_movement(run):
    doubts = {int(row["id"]): row for row in rows(run[1] / "doubts.csv")}
    assert {n: row["counted"] for n, row in doubts.items()} == {LOST: "0", HALF_SEEN: "1"}
    assert float(doubts[LOST]["time"]) == pytest.approx(EXITS[LOST], abs=1)
    assert (doubts[LOST]["from"], doubts[LOST]["to"]) == ("east", "west")


def test_the_trackers_confidence_raises_and_ranks_doubts(run):
    lines = "id,existence,join,join_time", f"1,1,0.5,{EXITS[1] - 4}", "2,0.1,1,0", "3,1,1,0", "x"
    (run[1] / "confidence.csv").write_text("\n".join(lines))
    corrected(*run)
    reasons = {int(row["id"]): row["reason"] for row in rows(run[1] / "doubts.csv")}
    assert next(iter(reasons)) == 2 and "10 % sure" in reasons[2]
    assert "with another, 4 s before" in reasons[1] and 3 not in reasons


def test_each_action_reaches_every_file(run):
    out = run[1]
    before, tracks = moves(out), (out / "tracks.csv").read_bytes()
    review = corrected(
        *run,
        *("confirm,1", "remove,2", "change,3,,Bus,,north", "change,5,,bus"),
        *(f"change,{LOST},,,east,west", "add,,10:08:30,car,south,north,behind a bus"),
    )
    del before[2]
    assert moves(out) == before | {
        3: ("bus", "west", "north"),
        5: ("bus", "west", "east"),
        LOST: ("car", "east", "west"),
        -6: ("car", "south", "north"),
    }
    assert (total(out), total(out, **{"class": "bus"})) == (11, 2)
    assert total(out, "line_counts.csv", **{"class": "bus"}) == 2
    assert 2 not in events(out, "line_cross") and list(events(out, "violation")) == [3]
    assert (events(out, "movement")[3]["turn"], events(out, "movement")[-6]["time"]) == (
        "left",
        T0 + 90,
    )
    assert (review["reviewed"], review["corrected"], review["not_applied"]) == (6, 5, [])
    assert (review["open_doubts"], review["doubts"]) == (1, 2)
    said = "Movements reviewed: 6. Corrected: 5 (1 removed, 2 changed, 2 added)."
    facts = dict(openpyxl.load_workbook(out / "counts.xlsx")["Summary"].values)
    assert facts["Vehicles"] == 11 and said in facts["Review"]
    assert said in (page := (out / "report.html").read_text()) and "not been measured" in page
    assert (out / "tracks.csv").read_bytes() == tracks


def test_corrections_reach_the_studies_and_the_exports(run, tmp_path):
    out = run[1]
    added = "add,,10:08:30,car,south,north"
    corrected(*run, "remove,1", "change,3,,bus", f"change,{LOST},,,east,west", added)
    speeds = {(r["direction"], r["class"]): int(r["count"]) for r in rows(out / "speeds.csv")}
    assert (speeds["right", "car"], speeds["right", "bus"]) == (4, 1)
    timed = {(r["from"], r["to"]): int(r["count"]) for r in rows(out / "delays.csv")}
    assert timed == {("west", "east"): 4, ("east", "west"): 4}  # only whole passages
    assert main(["export", *map(str, run), "--format=sumo", f"--out={tmp_path}/turns.xml"]) == 0
    found = ElementTree.parse(tmp_path / "turns.xml").iter("edgeRelation")
    counts = {r.get("from"): int(r.get("count")) for r in found if r.get("count") != "0"}
    assert counts == {"west_in": 5, "east_in": 5, "south_in": 1}


def test_a_dismissed_violation_goes_and_its_movement_stays(run):
    lane = {"polygon": [[-10, -4], [10, -4], [10, 0], [-10, 0]], "restricted": ["car"]}
    write_site(run[0], **SECTIONS, zones={"bus_lane": lane})
    corrected(*run)
    time = round(events(run[1], "violation")[3]["time"])
    review = corrected(*run, f"dismiss,3,{time}", f"dismiss,5,{time}")
    assert {1, 3, 5} & events(run[1], "violation").keys() == {1, 5} and 3 in moves(run[1])
    assert review["dismissed"] == 1 and "dismissed: 1" in (run[1] / "report.html").read_text()
    assert [line.split()[:3] for line in review["not_applied"]] == [["dismiss", "of", "5"]]


def test_a_corrected_class_is_bound_by_its_own_rules(run):
    lane = {"polygon": [[-10, -4], [10, -4], [10, 0], [-10, 0]], "restricted": ["car"]}
    write_site(run[0], **SECTIONS, zones={"bus_lane": lane})
    corrected(*run, "change,3,,bus")
    assert {1, 3, 5} & events(run[1], "violation").keys() == {1, 5}


def test_a_later_row_has_the_last_word(run):
    corrected(*run, "change,1,,bus", "remove,1", "confirm,1", "change,1,,,,south", "remove,3")
    assert moves(run[1])[1] == ("bus", "west", "south") and 3 not in moves(run[1])


def test_corrections_survive_other_gates_and_those_that_do_not_apply_are_named(run, caplog):
    site, out = run
    document = yaml.safe_load(site.read_text())
    document["gates"]["east"] = [[13, -6.5], [16, -6.5], [16, 6.5], [13, 6.5]]
    del document["gates"]["south"]
    site.write_text(yaml.safe_dump(document))
    stale = "change,1,,,,south", "remove,99", f"confirm,{LOST}", f"add,,{T0 - 900},car,west,east"
    review = corrected(*run, "remove,2", "change,3,,bus", *stale)
    assert 2 not in moves(out) and moves(out)[3][0] == "bus" and len(moves(out)) == 9
    for words in "no gate 'south'", "remove of 99", "gives no movement", "nothing was tracked":
        assert (
            words in caplog.text
            and words.replace("'", "&#39;") in (out / "report.html").read_text()
        )
    assert len(review["not_applied"]) == 4


def test_a_part_takes_only_its_own_corrections(run, tmp_path):
    lines = "remove,1", "remove,9", f"add,,{T0 + 20},car,west,east", "add,,10:08:40,bus,west,east"
    review = corrected(*run, *lines, out=tmp_path / "part", flags=["--from", "10:08"])
    assert (review["removed"], review["added"], review["not_applied"]) == (1, 1, [])


@pytest.mark.parametrize("pruned", [False, True])
def test_a_store_is_corrected_by_run_id_even_after_a_spreadsheet_and_pruning(tmp_path, pruned):
    site, folder = write_site(tmp_path / "site.yaml", **SECTIONS), tmp_path / "store"
    stage = LiveEvents(site, store := Store(site, folder))
    for frame in frames():
        stage.step(RUN_ID, frame, False)
    stage.flush()
    store.close()
    for path in (folder / DAY).glob("tracks-*") if pruned else ():
        path.unlink()
    lines = f"remove,1,,,,,,{RUN_ID}", f"change,2,,bus,,north,,{RUN_ID - 6}", "remove,3,,,,,,77"
    out = tmp_path / "out"
    review = corrected(site.path, folder, *lines, out=out, header=HEADER + ",run_id")
    assert 1 not in moves(out) and moves(out)[2] == ("bus", "east", "north") and total(out) == 9
    assert len(review["not_applied"]) == 1
    for line in "remove,1", "remove,1,,,,,,1.76726E+15":
        (folder / "corrections.csv").write_text(f"{HEADER},run_id\n{line}")
        assert report(site.path, folder, out) == 2


def test_a_row_that_cannot_be_meant_gets_one_line_and_changes_nothing(run, capfd):
    site, out = run
    before = (out / "counts.csv").read_bytes()
    for line, words in {
        "delete,1": "use one of: confirm, remove",
        "remove,,10:07:30": "needs an id",
        "add,,10:07:30,car,west": "needs a time, a class",
        "add,,15:00,car,west,east": "time of day 15:00:00 nowhere",
        "add,,36450,car,west,east": "a bare number",
        "remove,one": "line 2",
    }.items():
        (out / "corrections.csv").write_text(f"{HEADER}\n{line}\n")
        assert report(site, out, out) == 2
        assert words in (error := capfd.readouterr().err) and error.count("\n") == 1
    assert (out / "counts.csv").read_bytes() == before
