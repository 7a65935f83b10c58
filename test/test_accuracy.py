"""The accuracy table's main rows meet their targets. benchmarks/accuracy has the whole table."""

import pytest

from benchmarks.accuracy import synthetic
from benchmarks.accuracy.rows import Table
from hmm_tracker.simulator import demo_site_file, traffic
from hmm_tracker.site import load_site

ROWS = ["pets", "pets_primed", "pets_two_views", "highway", "highway_masks", "radeberg", "caviar"]


@pytest.fixture(scope="module")
def table(data):
    return Table(data)


@pytest.mark.parametrize("name", ROWS)
def test_real_clips(table, name):
    rows = list(getattr(table, name)())
    assert rows and all(row.met for row in rows), rows


def test_a_synthetic_junction():
    site = load_site(demo_site_file())
    score = synthetic.junction(site, list(traffic(site, 60)))
    movements = score["movements"]
    assert movements["matched"] == movements["truth"] >= 5, score
    assert max(movements["extra"], score["false_tracks"]) <= 1, score
    assert score["idf1"] > 93, score
