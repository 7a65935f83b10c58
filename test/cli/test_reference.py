"""`calibrate` saves a camera's reference, and `check` and `run` hold footage against it."""

import csv
import json

import cv2
import numpy as np
import pytest
from junction import A, car, moved, times, write_site
from rtsp_camera import encode

from hmm_tracker.cli import calibrate
from hmm_tracker.cli.main import main
from hmm_tracker.simulator import PictureRenderer
from hmm_tracker.site import load_site


@pytest.fixture
def renderer(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = PictureRenderer(write_site(tmp_path / "site.yaml", {A: {}}), A, scale=0.5)
    cv2.imwrite("still.png", made.background)
    assert main(["calibrate", "site.yaml", "--input", f"{A}=still.png", "--reference", A]) == 0
    return made


def film(renderer, share, tmp_path, seconds=8):
    pictures = (moved(renderer.render(car(time, 0)), share) for time in times(0, seconds))
    return f"{A}={encode(pictures, 10, tmp_path / 'day.mp4')}"


def test_a_recording_from_another_day_is_tracked_where_it_was_calibrated(renderer, tmp_path):
    run = ["run", "site.yaml", "--no-report", "--out", "out", "--input"]
    assert main([*run, film(renderer, 30 / 960, tmp_path)]) == 0
    rows = list(csv.DictReader((tmp_path / "out" / "tracks.csv").read_text().splitlines()))
    true = [car(float(row["time"]), 0).tracks[0] for row in rows]
    errors = [
        np.hypot(float(r["x"]) - t.x, float(r["y"]) - t.y) for r, t in zip(rows, true, strict=True)
    ]
    assert np.median(errors) < 0.4
    assert main([*run, film(renderer, 0.2, tmp_path, 2), "--from", "1"]) == 2


def test_simulated_footage_need_not_look_like_the_reference(renderer, tmp_path):
    cv2.imwrite(f"{A}.jpg", renderer.background[::-1])
    for bag, given in ([], ["--input", f"{A}=drawn/{A}.mp4"]), (["--bag"], ["--bag", "drawn/bag"]):
        assert main(["simulate", "site.yaml", "--out", "drawn", "--duration", "0.5", *bag]) == 0
        assert main(["run", "site.yaml", "--no-report", "--out", "out", *given]) == 0
        summary = json.loads((tmp_path / "out" / "summary.json").read_text())
        assert summary["cameras"][A]["left_out"] == 0
        assert main(["check", "site.yaml", "--seconds", "0", *given]) == 0


def test_a_bumped_camera_is_mended_from_its_stream(renderer, tmp_path, rtsp, capsys, monkeypatch):
    film(renderer, 0.15, tmp_path, 2)
    rtsp.play({"a": tmp_path / "day.mp4"})
    given, before = ["site.yaml", "--input", f"{A}={rtsp.url('a')}"], load_site("site.yaml")
    assert main(["check", *given]) == 2
    assert "it has moved by 144 pixels" in capsys.readouterr().err
    monkeypatch.setattr(calibrate, "_serve", lambda _, editor: editor.write(editor.document()))
    assert main(["calibrate", *given]) == main(["check", *given]) == 0
    then, now = before.camera(A), load_site("site.yaml").camera(A)
    pixels = [np.array([p.pixel for p in camera.calibration.points]) for camera in (then, now)]
    assert np.abs(pixels[1] - pixels[0] - (144, 0)).max() < 2
    assert now.reference.name == f"{A}-2.jpg" and then.reference.read_bytes() == then.reference_data


def test_a_new_camera_keeps_its_password_out_of_the_site(tmp_path, monkeypatch):
    from mock_camera import PASSWORD, MockCamera

    monkeypatch.chdir(tmp_path)
    rows = "column,row,x,y", "10,90,0,0", "150,90,7,0", "120,20,7,9", "40,20,0,9"
    (tmp_path / "p.csv").write_text("\n".join(rows))
    with MockCamera("rtsp") as camera:
        assert (
            main(["calibrate", "s.yaml", "--input", f"a={camera.url}", "--points", "a=p.csv"]) == 0
        )
    saved = load_site("s.yaml").camera("a")
    assert ":${A_PASSWORD}@" in saved.source and saved.reference_data
    assert PASSWORD not in saved.source.partition("@")[0]
