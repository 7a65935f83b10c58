import cv2
import numpy as np
import pytest
import yaml

from benchmarks.scenes import box, pole
from hmm_tracker.cli.main import main
from hmm_tracker.simulator import MaskRenderer, traffic
from hmm_tracker.site import parse_site

SITE = {
    "version": 1,
    "cameras": {"a": pole((0, -13, 8), (0, 0)), "b": pole((14, 0, 6), (0, 0))},
    "area": box(-5, -5, 5, 5),
}


def tune(folder, frames_of, flags=("--masks",)):
    (folder / "site.yaml").write_text(yaml.safe_dump(SITE))
    for name in "ab":
        (folder / name).mkdir()
        for index, mask in enumerate(frames_of(name)):
            cv2.imwrite(str(folder / name / f"{index:04}.png"), mask)
    inputs = [f"{name}={folder / name}" for name in "ab"]
    return main(["tune", str(folder / "site.yaml"), *flags, "--fps", "10", "--input", *inputs])


def test_tune_finds_a_time_offset_and_a_size(tmp_path, capsys):
    tall = parse_site(SITE | {"classes": [{"name": "pedestrian", "size": [0.5, 0.5, 2.1]}]})
    scene = list(traffic(tall, 25, 10, seed=1, per_minute=15, warm_up=5))
    shown = {"a": scene[:-6], "b": scene[6:]}
    assert tune(tmp_path, lambda name: map(MaskRenderer(tall, name).render, shown[name])) == 0
    found = yaml.safe_load(capsys.readouterr().out)
    assert found["cameras"]["b"]["time_offset"] == pytest.approx(0.6, abs=0.1)
    assert found["classes"][0]["size"][2] == pytest.approx(2.1, abs=0.2)
    pasted = parse_site(SITE | {key: found[key] for key in ("classes", "tracker")})
    assert pasted.tracker.beam < 256
    assert pasted.tracker.p_bg > 0.8


def test_an_empty_recording_is_refused(tmp_path, capsys):
    site = parse_site(SITE)
    empty = traffic(site, 6, 10, per_minute=0)
    masks = [MaskRenderer(site, "a").render(frame) for frame in empty]
    assert tune(tmp_path, lambda name: masks) == 2
    assert "too little was tracked" in capsys.readouterr().err


def test_blank_pictures_are_left_out_as_in_a_run(tmp_path, capsys):
    width, height = SITE["cameras"]["a"]["image_size"]
    assert tune(tmp_path, lambda name: [np.zeros((height, width, 3), np.uint8)] * 5, flags=()) == 2
    assert "no usable frames" in capsys.readouterr().err
