"""The online search against exhaustive Viterbi, on small random models."""

import itertools
import math

import numpy as np
import pytest

from hmm_tracker.tracking.hmm.exact.viterbi import ExactViterbi, Transitions

POINTS = 6


def random_model(rng):
    moves = np.where(
        rng.random((POINTS, POINTS)) < 0.5, rng.uniform(0, 3, (POINTS, POINTS)), np.inf
    )
    np.fill_diagonal(moves, rng.uniform(0, 0.5, POINTS))
    entry, leave = np.where(rng.random((2, POINTS)) < 0.6, rng.uniform(0, 4, (2, POINTS)), np.inf)
    clash = np.triu(rng.random((POINTS, POINTS)) < 0.45)
    clash = clash | clash.T | np.eye(POINTS, dtype=bool)
    return moves, Transitions(
        lambda i: [(int(j), moves[i, j]) for j in np.flatnonzero(np.isfinite(moves[i]))],
        entry,
        leave,
        lambda i: frozenset(np.flatnonzero(clash[i]).tolist()),
    )


def transition(moves, transitions, before, after):
    """The cheapest way to match two sets of points, by trying every one."""
    best = math.inf
    for targets in set(itertools.permutations([*after, *[None] * len(before)], len(before))):
        pairs = zip(before, targets, strict=True)
        cost = sum(transitions.exit[i] if j is None else moves[i, j] for i, j in pairs)
        best = min(best, cost + sum(transitions.entry[j] for j in after if j not in targets))
    return best


def exhaustive(moves, transitions, gains):
    states = [
        state
        for size in range(POINTS + 1)
        for state in itertools.combinations(range(POINTS), size)
        if all(b not in transitions.overlapping(a) for a, b in itertools.combinations(state, 2))
    ]
    costs = np.array([[transition(moves, transitions, a, b) for b in states] for a in states])
    delta, pointers = np.r_[0.0, np.full(len(states) - 1, -np.inf)], []
    for frame in gains:
        arriving = delta[:, None] - costs
        pointers.append(arriving.argmax(0))
        delta = arriving.max(0) + [frame[list(state)].sum() for state in states]
    path = [int(delta.argmax())]
    for pointer in pointers[:0:-1]:
        path.append(pointer[path[-1]])
    return [set(states[index]) for index in reversed(path)], delta.max()


def online(transitions, gains, beam, max_delay=math.inf):
    search, path = ExactViterbi(beam), []
    for frame in gains:
        search.step(transitions, frame)
        while search.open and (search.agrees(search.open > max_delay) or search.open > max_delay):
            path.append(set(search.commit().points))
    early = len(path)
    path += [set(search.commit().points) for _ in range(search.open)]
    return path, search, early


@pytest.mark.parametrize("seed", range(30))
def test_an_unlimited_beam_returns_the_exhaustive_sequence_before_the_end(seed):
    rng = np.random.default_rng(seed)
    moves, transitions = random_model(rng)
    gains = rng.normal(0, 3, (40, POINTS))
    wanted, score = exhaustive(moves, transitions, gains)
    path, search, _ = online(transitions, gains, beam=10_000)
    assert path == wanted
    assert search.states[0].score == pytest.approx(score)
    assert search.proven


def test_frames_are_committed_long_before_the_sequence_ends():
    rng = np.random.default_rng(0)
    _, transitions = random_model(rng)
    transitions = transitions._replace(entry=np.ones(POINTS), exit=np.ones(POINTS))
    assert online(transitions, rng.normal(0, 3, (200, POINTS)), beam=10_000)[2] > 180


def test_a_narrow_beam_never_claims_a_proof_that_exhaustive_search_refutes():
    proofs = mistakes = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        moves, transitions = random_model(rng)
        gains = rng.normal(-1, rng.uniform(1, 8), (8, POINTS))
        wanted, _ = exhaustive(moves, transitions, gains)
        for beam, max_delay in itertools.product((1, 2, 4, 8, 12), (0, 2, math.inf)):
            path, search, _ = online(transitions, gains, beam, max_delay)
            assert path == wanted or not search.proven, (seed, beam, max_delay)
            proofs, mistakes = proofs + search.proven, mistakes + (path != wanted)
    assert proofs > 40
    assert mistakes > 40
