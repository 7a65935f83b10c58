import copy
from dataclasses import dataclass

import numba
import numpy as np
import pytest

from hmm_tracker.jit.bundle import Bundle


@dataclass(frozen=True)
class Pair(Bundle):
    cube: np.ndarray
    rows: np.ndarray


@numba.njit
def fill(pair):
    for i in range(len(pair.rows)):
        pair.rows[i].total = pair.cube[i, -1].sum()


def test_a_kernel_reads_and_writes_bundles_of_any_size_with_one_signature():
    for shape in (2, 3, 4), (5, 1, 7):
        cube = np.random.default_rng(0).integers(0, 99, shape, np.int16)
        pair = Pair(cube, np.zeros(len(cube), [("pad", "u1"), ("total", "f8")]))
        fill(pair)
        assert pair.rows["total"].tolist() == cube[:, -1].sum(1).tolist()
    assert len(fill.signatures) == 1


@pytest.mark.parametrize("cube", [np.zeros((4, 4, 4))[::2], np.zeros((1, 1, 1, 1))])
def test_an_array_that_a_kernel_would_misread_is_refused(cube):
    with pytest.raises(ValueError, match="cube"):
        Pair(cube, np.zeros(1))


def test_a_copy_has_its_own_arrays():
    pair = Pair(np.ones((1, 1, 2), np.int16), np.zeros(1, [("pad", "u1"), ("total", "f8")]))
    fill(other := copy.deepcopy(pair))
    assert (pair.rows["total"], other.rows["total"]) == (0, 2)
