"""A camera knows when it cannot see, on a synthetic street."""

import csv
import json

import cv2
import numpy as np
import pytest
import yaml

from benchmarks.accuracy.weather import Sky, dark, fog
from benchmarks.scenes import box, make_site, pole, scripted
from hmm_tracker.cli.main import main
from hmm_tracker.foreground.sight import DARKNESS, HAZE, Sight
from hmm_tracker.simulator import PictureRenderer

CAMERAS, AREA = {"a": pole((-3, -22, 9), (0, 0), 75, (480, 270))}, box(-14, -6, 14, 6)
KEYS = {"classes": ["car"], "gates": {"w": box(-14, -6, -10, 6), "e": box(10, -6, 14, 6)}}
SITE = make_site(CAMERAS, AREA, **KEYS)


def pictures(seconds, fps, paths=()):
    """With lane markings, as a road has."""
    renderer = PictureRenderer(SITE, "a")
    for now in scripted(paths, seconds, fps):
        picture = renderer.render(now)
        for x in range(-14, 14, 4):
            ends = SITE.cameras["a"].model.project([(x, 2, 0), (x + 2, 2, 0)]).astype(int)
            cv2.line(picture, *map(tuple, ends), (230, 230, 230), 3)
        yield now.time, picture


@pytest.mark.parametrize(
    ("draw", "amount", "cause"),
    [(fog, 0, ""), (fog, 1, ""), (fog, 4, HAZE), (dark, 0.3, ""), (dark, 0.03, DARKNESS)],
)
def test_an_empty_road_is_poor_sight_only_in_dense_fog_or_darkness(draw, amount, cause):
    sight, sky = Sight(SITE, SITE.cameras["a"]), Sky(0, 10)
    for time, picture in pictures(10, 1):
        sight.see(time, draw(sky, picture, time, amount))
    assert sight.problem == cause


@pytest.mark.parametrize(
    ("metres", "level", "cause"), [(0.05, 150, ""), (0.05, 9, DARKNESS), (1, 150, HAZE)]
)
def test_a_plain_floor_close_by_is_not_fog(metres, level, cause):
    camera = {"image_size": [256, 96], "calibration": {"metres_per_pixel": metres}}
    site = make_site({"a": camera}, box(0, 0, 256 * metres, 96 * metres))
    sight, rng = Sight(site, site.cameras["a"]), np.random.default_rng(0)
    for time in range(5):
        sight.see(time, rng.normal(level, 2, (96, 256)).astype(np.uint8))
    assert sight.problem == cause


def test_a_run_leaves_poor_sight_unobserved_and_keeps_what_it_counted(tmp_path):
    site, frames, out, sky = tmp_path / "site.yaml", tmp_path / "a", tmp_path / "out", Sky(0, 24)
    cameras = {"a": CAMERAS["a"] | {"fps": 5}}
    site.write_text(yaml.safe_dump({"version": 1, "cameras": cameras, "area": AREA, **KEYS}))
    frames.mkdir()
    cars = [("car", [(start, -30, -2), (start + 7, 30, -2)]) for start in (2, 16)]
    for i, (time, picture) in enumerate(pictures(24, 5, cars)):
        cv2.imwrite(str(frames / f"{i}.bmp"), fog(sky, picture, time, 3 * (time < 12)))
    assert main(["run", str(site), "--input", f"a={frames}", "--out", str(out)]) == 0
    (poor,) = json.loads((out / "summary.json").read_text())["poor_sight"]
    assert poor["cause"] == HAZE and poor["seconds"] == pytest.approx(12, abs=1.5)
    rows = csv.DictReader((out / "counts.csv").read_text(encoding="utf-8-sig").splitlines())
    (row,) = (row for row in rows if (row["from"], row["to"]) == ("w", "e"))
    assert float(row["observed_s"]) == pytest.approx(24 - poor["seconds"], abs=0.5)
    assert int(row["count"]) >= 1
    report = (out / "report.html").read_text()
    assert "clean the lens" in report and "too poor to count" in report
