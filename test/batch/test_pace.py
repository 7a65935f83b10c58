import json

import numpy as np
import pytest

from benchmarks.scenes import box, make_site, pole
from hmm_tracker.batch.pace import PaceCheck, jumpy
from hmm_tracker.cli.main import main
from hmm_tracker.records import Observation


def test_a_video_that_plays_too_fast_is_refused(survey, tmp_path, capfd):
    first = sorted(survey.files.iterdir())[:2]
    words = ["run", survey.site, "--input", f"top={first[0]}", first[1], "--no-report"]
    assert main(list(map(str, [*words, "--out", tmp_path, "--fps", 17]))) == 2
    assert "time-lapse" in capfd.readouterr().err.splitlines()[-1]
    assert "--fps" in json.loads((tmp_path / "summary.json").read_text())["warnings"][-1]


@pytest.mark.parametrize(("pixels", "doubted"), [(5, False), (40, True)])
def test_objects_that_jump_are_doubted(pixels, doubted):
    pace = PaceCheck(make_site({"a": pole((0, -12, 8), (0, 0))}, box(-5, -5, 5, 5)))
    mask = np.zeros((120, 160), np.uint8)
    mask[40:60, :20] = 255
    for k in range(50):
        pace.see(Observation(k / 10, "a", np.roll(mask, k * pixels, 1)))
    assert ("--fps" in jumpy(pace.counts, followed=False)) == doubted
    assert not jumpy(pace.counts, followed=True)
