import json

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy.spatial.distance import cdist
from spreadsheets import FORMS, saved_as

from benchmarks.accuracy.scoring import PETS_REGION
from hmm_tracker.cli.main import main
from hmm_tracker.simulator import demo_site_file
from hmm_tracker.site import load_site
from hmm_tracker.site.classes import PRESETS

WALK = pd.DataFrame({"time": np.arange(21) / 7, "id": 1, "x": np.arange(21) / 2 - 5, "y": 1.5})


@pytest.fixture
def score(tmp_path, capsys):
    def run(tracks, *flags):
        tracks.to_csv(tmp_path / "tracks.csv", index=False)
        status = main(["eval", str(tmp_path / "tracks.csv"), *map(str, flags)])
        out, err = capsys.readouterr()
        return json.loads(out) if status == 0 else err

    return run


def reference_scores(tracks, truth):
    """py-motmetrics, fed frame by frame straight from two tables at 7 Hz."""
    motmetrics = pytest.importorskip("motmetrics")
    x0, x1, y0, y1 = PETS_REGION
    wanted, found = (
        table[table.x.between(x0, x1) & table.y.between(y0, y1)] for table in (truth, tracks)
    )
    totals = motmetrics.MOTAccumulator(auto_id=True)
    for frame in range(round(7 * truth.time.max()) + 1):
        a, b = (table[(7 * table.time).round() == frame] for table in (wanted, found))
        apart = cdist(a[["x", "y"]], b[["x", "y"]])
        totals.update(a.id, b.id, np.where(apart > 1, np.nan, apart))
    row = motmetrics.metrics.create().compute(totals, metrics=["mota", "idf1", "motp"]).iloc[0]
    return {"mota": 100 * row.mota, "idf1": 100 * row.idf1, "error_m": row.motp}


@pytest.mark.parametrize("seed", [0, 1])
def test_it_agrees_with_a_plain_scorer(data, score, seed):
    folder = data / "pets-s2l1"
    truth, rng = pd.read_csv(folder / "truth.csv"), np.random.default_rng(seed)
    tracks = truth.sample(frac=0.9, random_state=seed)
    tracks[["x", "y"]] += rng.normal(0, 0.4, (len(tracks), 2))
    tracks["id"] += 100 * ((tracks.time + 3 * tracks.id) // 25).astype(int)
    theirs = reference_scores(tracks, truth)
    mot = [folder / "mot15_gt.txt", "--site", folder / "site.yaml"]
    flags = [[folder / "truth.csv"], mot][seed]
    ours = score(tracks, "--truth", *flags, "--region", *PETS_REGION)
    assert 50 < theirs["mota"] < 90
    for key in ("mota", "idf1", "error_m"):
        assert ours[key] == pytest.approx(theirs[key], abs=0.1)


def test_truth_saved_by_a_spreadsheet_reads_the_same(score, tmp_path):
    truth = WALK.rename(columns={"time": "Time", "id": "TrajID"})
    truth.to_csv(
        path := tmp_path / "t.csv", index=False, sep=";", decimal=",", encoding="utf-8-sig"
    )
    assert "--columns id=TrajID" in score(WALK, "--truth", path)
    assert score(WALK, "--truth", path, "--columns", "id=TrajID")["mota"] == 100


def test_motchallenge_boxes_are_put_on_the_ground(score, tmp_path):
    model = load_site(demo_site_file()).camera("northeast").model
    feet = model.project(np.c_[WALK.x, WALK.y, 0 * WALK.x])
    rows = [f"{i + 1},4,{u - 5},{v - 30},10,30,1,1,1" for i, (u, v) in enumerate(feet)]
    (path := tmp_path / "gt.txt").write_text("\n".join([*rows, "3,9,470,270,10,30,0,7,1"]))
    assert "pass --site" in score(WALK, "--truth", path)
    scores = score(WALK, "--truth", path, "--site", demo_site_file(), "--camera", "northeast")
    assert (scores["mota"], scores["error_m"], scores["truth_points"]) == (100, 0, 21)
    path.write_text("\n".join([*rows[:5], "6,4,left,1,1,1,1,1,1"]))
    assert "line 6" in score(WALK, "--truth", path)


def test_events_are_scored_against_a_counting_sheet(score, tmp_path):
    move = {"time": 4, "type": "movement", "class": "car", "from": "a", "to": "b"}
    (tmp_path / "events.jsonl").write_text(f"{json.dumps(move)}\n{json.dumps(move | {'time': 9})}")
    (sheet := tmp_path / "sheet.csv").write_text("left_at,class,from,to\n5,Car,A,b\n9,van,b,a\n")
    scores = score(WALK, "--truth-events", sheet, "--columns", "time=left_at")["events"]["movement"]
    assert [scores[key] for key in ("matched", "missed", "extra", "right_class")] == [1, 1, 1, 1]
    sheet.write_text("time,type\n5,movment\n")
    assert "did you mean 'movement'" in score(WALK, "--truth-events", sheet)


def test_bad_flags_get_a_cure(score, tmp_path):
    assert "--truth" in score(WALK)
    assert "absent.csv" in score(WALK, "--truth", tmp_path / "absent.csv")
    assert "X0 below X1" in score(WALK, "--truth", tmp_path / "tracks.csv", "--region", 0, 0, 5, 5)


@pytest.mark.parametrize(
    "time", ["04.05.2025 10:07:09", "10:07:09", "0:09", "2025-05-04T08:07:09Z"]
)
def test_a_sheet_is_read_on_the_clock_of_the_run(score, tmp_path, time):
    start, move = 1_746_346_020, {"type": "movement", "from": "north", "to": "west"}
    (tmp_path / "events.jsonl").write_text(json.dumps(move | {"time": start + 9}))
    summary = {"start": start, "end": start + 20, "tracks": 1, "timezone": "Europe/Berlin"}
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    (sheet := tmp_path / "sheet.csv").write_text(f"time,from,to\n{time},North,west")
    assert score(WALK, "--truth-events", sheet)["events"]["movement"]["matched"] == 1
    sheet.write_text(f"time,from,to\n{time},nrth,west")
    assert "no event has the gate 'nrth'; did you mean 'north'?" in score(
        WALK, "--truth-events", sheet
    )


@pytest.mark.parametrize("form", FORMS)
def test_truth_as_spreadsheets_save_it(score, tmp_path, form):
    truth = saved_as(form, tmp_path / "t.csv", [[*WALK], *WALK.to_numpy().tolist()])
    assert score(WALK, "--truth", truth)["mota"] == 100


@pytest.mark.parametrize("name", ["car", "bus"])
@pytest.mark.parametrize("heading", [0, 0.7, 1.57, 4])
@pytest.mark.parametrize("speed", [0, 1])
def test_a_vehicles_box_is_matched_at_its_centre(score, tmp_path, name, heading, speed):
    site = load_site(demo_site_file())
    length, width, height = PRESETS[name].size
    outline = np.array([complex(a * length, b * width) / 2 for a in (-1, 1) for b in (-1, 1)])
    places, rows = speed * WALK.x.to_numpy() * np.exp(1j * heading), []
    for frame, place in enumerate(places, 1):
        ground = place + outline * np.exp(1j * heading)
        corners = [(at.real, at.imag, z) for at in ground for z in (0, 0.9 * height)]
        pixels = site.camera("northeast").model.project(corners)
        rows.append([frame, 1, *pixels.min(axis=0), *np.ptp(pixels, axis=0), 1, 1, 1])
    np.savetxt(path := tmp_path / "gt.txt", rows, delimiter=",")
    text = yaml.safe_load(demo_site_file().read_text()) | {"classes": ["pedestrian", "car", "bus"]}
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(text))
    flags = "--truth", path, "--site", tmp_path / "site.yaml", "--camera", "northeast"
    tracks = WALK.assign(x=places.real, y=places.imag)
    assert score(tracks, *flags)["mota"] == 100
    assert "pass the video's --fps" in score(tracks[::3], *flags, "--site", _without_fps(tmp_path))


def _without_fps(folder):
    site = yaml.safe_load((folder / "site.yaml").read_text())
    for camera in site["cameras"].values():
        camera.pop("fps", None)
    (folder / "other.yaml").write_text(yaml.safe_dump(site))
    return folder / "other.yaml"
