import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest

from benchmarks.accuracy.clips import open_clip
from benchmarks.accuracy.scoring import score
from benchmarks.methods import track
from hmm_tracker.threads import use_one_thread

PEDESTRIANS = [("kalman_pda", 75, 55), ("multi_cue", 75, 55), ("condensation", 55, 40)]
VEHICLES = ["kalman_pda", "multi_cue"]


@pytest.fixture(scope="module")
def scored(data):
    """Scores a method on a clip. The runs are long and take one core, so two go side by side."""
    wanted = [("pets", row[0]) for row in PEDESTRIANS] + [("highway", name) for name in VEHICLES]
    pool = ProcessPoolExecutor(2, multiprocessing.get_context("spawn"), use_one_thread)
    runs = {key: pool.submit(track, data, *key) for key in wanted}
    yield lambda clip, method: score(data, open_clip(data, clip), runs[clip, method].result()[0])
    pool.shutdown(cancel_futures=True)


@pytest.mark.parametrize(("method", "mota", "idf1"), PEDESTRIANS)
def test_pedestrians(scored, method, mota, idf1):
    result = scored("pets", method)
    assert result["mota"] >= mota
    assert result["idf1"] >= idf1


@pytest.mark.parametrize("method", VEHICLES)
def test_vehicle_counts(scored, method):
    assert scored("highway", method)["miscounted"] <= 2
