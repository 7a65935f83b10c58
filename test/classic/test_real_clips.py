import pytest

from benchmarks.methods import score, track


@pytest.mark.parametrize(
    ("method", "mota", "idf1"),
    [("kalman_pda", 75, 55), ("multi_cue", 75, 55), ("condensation", 55, 40)],
)
def test_pedestrians(data, method, mota, idf1):
    result = score(data, "pets", track(data, "pets", method)[0])
    assert result["mota"] >= mota
    assert result["idf1"] >= idf1


@pytest.mark.parametrize("method", ["kalman_pda", "multi_cue"])
def test_vehicle_counts(data, method):
    assert score(data, "highway", track(data, "highway", method)[0])["miscounted"] <= 2
