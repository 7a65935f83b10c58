"""The chances that measurements belong to targets."""

import numpy as np

from hmm_tracker.records import Floats

_ROUNDS = 50


def association(ratios: Floats) -> Floats:
    """Joint probabilistic data association; for one target it is plain PDA.

    `ratios` (targets x measurements) are the odds of each pairing against the target being
    missed and the measurement being clutter. Returns each pairing's marginal probability.

    Joint events are too many to list in a crowd, so they are summed by belief propagation. That
    is exact unless the possible pairings form a loop.
    """
    free = np.ones_like(ratios)
    for _ in range(_ROUNDS):
        offers = ratios * free
        claims = ratios / (1 + np.maximum(offers.sum(1, keepdims=True) - offers, 0))
        before, free = free, 1 / (1 + np.maximum(claims.sum(0) - claims, 0))
        if np.abs(free - before).max(initial=0) < 1e-5:
            break
    offers = ratios * free
    return np.asarray(offers / (1 + offers.sum(1, keepdims=True)))
