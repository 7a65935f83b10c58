"""What `calibrate` and `check` do to their user's files and passwords."""

import shutil

import cv2
import numpy as np
import pytest
import yaml

from hmm_tracker.cli.main import main
from hmm_tracker.simulator import demo_site_file
from hmm_tracker.site import load_site
from hmm_tracker.site.geo import LatLon, to_degrees
from hmm_tracker.web.setup.site_file import Unsaved

CAMERA = load_site(demo_site_file()).camera("southwest")
PAIRS = CAMERA.calibration.points
URL = "rtsp://admin:hunter2@127.0.0.1:9/live?key=hunter2"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(demo_site_file(), "site.yaml")
    for name in ("still.png", "old/0.png", "old/1.png", "new/0.png", "new/1.png"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        cv2.imwrite(name, np.zeros((540, 960), np.uint8))
    write_points(tmp_path, "x,y", [pair.ground for pair in PAIRS])
    return tmp_path


def write_points(folder, names, places):
    rows = [f"{p.pixel[0]},{p.pixel[1]},{a},{b}" for p, (a, b) in zip(PAIRS, places, strict=True)]
    (folder / "points.csv").write_text("\n".join([f"column,row,{names}", *rows]))


def with_source(folder, source):
    site = folder / "site.yaml"
    site.write_text(site.read_text().replace("southwest/image_raw", source))


def imported(*flags):
    return main(["calibrate", "site.yaml", "--points", "southwest=points.csv", *flags])


@pytest.mark.parametrize(
    ("old", "given", "saved"),
    [
        ("gone.mp4", "new", "new"),
        ("2025-05-04/", "still.png", "still.png"),
        ("videos/monday", "new", "new"),
        ("old", "new", "new"),
        ("old", "still.png", "old"),
        ("southwest/image_raw", "new", "southwest/image_raw"),
        (URL, "new", URL),
    ],
)
def test_an_input_replaces_a_recording_but_no_live_source(folder, old, given, saved):
    with_source(folder, old)
    assert imported("--input", f"southwest={given}") == 0
    assert load_site("site.yaml").camera("southwest").source == saved


@pytest.mark.parametrize("command", ["check", "calibrate"])
@pytest.mark.parametrize("word", [f"southwest={URL}", f"other={URL}", URL, None])
def test_no_password_is_printed(folder, capsys, caplog, command, word):
    with_source(folder, URL)
    flags = ["--points", "southwest=points.csv"] * (command == "calibrate")
    assert main([command, "site.yaml", *flags, *["--input", word] * bool(word)]) == 2 * bool(word)
    text = "".join(capsys.readouterr()) + caplog.text
    unknown = command == "check" and word == f"other={URL}"
    assert "hunter2" not in text and ("rtsp://127.0.0.1:9" in text) == (bool(word) and not unknown)


def test_check_replaces_only_its_own_drawings(folder, capsys):
    for name in ("coverage.png", "camera_southwest.png"):
        shutil.copy("still.png", name)
        assert main(["check", "site.yaml", "--out", "."]) == 2 and name in capsys.readouterr().err
        assert (folder / name).read_bytes() == (folder / "still.png").read_bytes()
        (folder / name).unlink()
    assert main(["check", "site.yaml", "--out", "."]) == 0
    (folder / ".written").unlink()  # as an earlier release left them
    assert main(["check", "site.yaml", "--out", "."]) == 0
    with (folder / "site.yaml").open("a") as site:
        site.write("map: {image: coverage.png, metres_per_pixel: 0.1}\n")
    assert main(["check", "site.yaml", "--out", "."]) == 2
    assert main(["check", "site.yaml", "--input", "southwest=old", "--out", "old"]) == 2
    assert len(list((folder / "old").iterdir())) == 2


def test_a_file_in_the_place_of_the_unsaved_edits_is_left_alone(folder):
    (theirs := folder / ".site.yaml.unsaved").write_text("notes")
    for edits in ([{"draft": 1}], []):
        Unsaved(folder / "site.yaml").keep(edits)
    assert theirs.read_text() == "notes"


def test_places_stay_in_the_picture_when_degrees_bring_new_axes(folder, capsys):
    site = yaml.safe_load((folder / "site.yaml").read_text())
    del site["cameras"]["northeast"]
    (folder / "site.yaml").write_text(yaml.safe_dump(site))
    before = load_site("site.yaml").gates["west"].array
    degrees = to_degrees(LatLon(51.1098, 13.9165), [pair.ground for pair in PAIRS])
    write_points(folder, "lat,lon", degrees)
    assert imported("--map", "still.png", "--map-scale", "0.1") == 2
    assert "--map-origin" in capsys.readouterr().err
    assert imported() == 0
    after = load_site("site.yaml").gates["west"].array
    assert after + PAIRS[0].ground == pytest.approx(before, abs=0.05)
    degrees[3, 0] += 1
    write_points(folder, "lat,lon", degrees)
    assert imported() == 2 and "check each digit" in capsys.readouterr().err


@pytest.mark.parametrize(
    "camera", [URL, f"{{source:{URL[:-12]}}}", "{source: rtsp://admin:a,hunter2@127.0.0.1/live}"]
)
def test_no_password_is_printed_from_a_mistyped_site(folder, capsys, camera):
    (folder / "site.yaml").write_text(f"version: 1\ncameras:\n  north: {camera}\n")
    for command in ("check", "calibrate"):
        assert main([command, "site.yaml"]) == 2
        assert "hunter2" not in (text := capsys.readouterr().err) and "north" in text
