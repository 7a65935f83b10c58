"""The accuracy table's main rows meet their targets. benchmarks/accuracy has the whole table."""

import pytest

from benchmarks.accuracy.rows import Table

ROWS = ["pets", "highway", "highway_masks", "radeberg"]


@pytest.fixture(scope="module")
def table(data):
    return Table(data)


@pytest.mark.parametrize("name", ROWS)
def test_real_clips(table, name):
    rows = list(getattr(table, name)())
    assert rows and all(row.met for row in rows), rows
