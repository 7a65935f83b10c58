"""What a run stores for its review, and what a new run does with an old review."""

import shutil

import cv2
import numpy as np
import pytest
from counted import rows
from junction import CAMERAS, write_site

from hmm_tracker.batch.unexplained import Unexplained
from hmm_tracker.cli.main import main
from hmm_tracker.display.drawing import cuboid
from hmm_tracker.records import Detection, Observation, Track, TrackFrame
from hmm_tracker.results.logbook import Logbook
from hmm_tracker.results.review.doubts import Doubts


def test_a_new_run_needs_overwrite_and_sets_the_corrections_aside(survey, tmp_path, capfd):
    out, text = shutil.copytree(survey.whole.out, tmp_path / "out"), "action,id\nremove,1\n"
    (out / "corrections.csv").write_text(text)
    assert main(survey.words(out, "--to", 30)) == 2 and "--overwrite" in capfd.readouterr().err
    assert (out / "corrections.csv").exists()
    survey.run(out, "--to", 30, "--overwrite")
    assert [path.read_text() for path in out.glob("corrections*")] == [text]
    assert main(["report", str(survey.site), str(out), "--out", str(out)]) == 0
    assert rows(out / "movements.csv")[0]["id"] == "1"


@pytest.mark.parametrize("evidence", ["mask", "boxes"])
def test_a_car_without_a_track_is_a_doubt_at_its_exit_and_one_with_a_track_is_none(
    tmp_path, evidence
):
    site, name = write_site(tmp_path / "site.yaml"), CAMERAS[0]
    finder, doubts = Unexplained(site), Doubts(site, Logbook())
    for time in np.arange(0, 4, 0.1):
        cars = [
            Track(1, "car", 8 * time - 16, -1.75, 8, 0, 0),
            Track(2, "car", 2, 12 - 6 * time, 0, -6, 1.57),
        ]
        mask, boxes = np.zeros((540, 960), np.uint8), []
        for car in cars:
            corners = site.camera(name).model.project(cuboid(car, site.classes[0].size))
            cv2.fillConvexPoly(mask, cv2.convexHull(corners.astype(np.int32)), 255)
            boxes.append(Detection("car", 0.9, *corners.min(0), *np.ptp(corners, axis=0)))
        finder.see(Observation(time, name, **{evidence: {"mask": mask, "boxes": boxes}[evidence]}))
        doubts.see(finder.step(TrackFrame(time, (cars[1],))))
    doubt = doubts.ranked()[0]
    assert (doubt.id, doubt.counted, doubt.origin, doubt.goal) == (None, 0, "west", "east")
    assert doubt.time == pytest.approx(4, abs=1) and len(doubts.ranked()) == 1
