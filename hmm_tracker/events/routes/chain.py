"""A left-to-right HMM: the forward algorithm and Baum-Welch, for any kind of emission."""

from typing import NamedTuple

import numpy as np

from hmm_tracker.records import Floats

_FLOOR = 1e-300


class Chain(NamedTuple):
    """The probabilities of starting in each state, of each move, and of ending in each state."""

    start: Floats
    moves: Floats
    end: Floats


def prior_chain(states: int, stay: float) -> Chain:
    """Stay, go on or skip one state. Paths may be clipped, so any state can be first or last."""
    moves = stay * np.eye(states) + (1 - stay) * np.eye(states, k=1) + 0.02 * np.eye(states, k=2)
    ends = 0.5 ** np.arange(states) + 0.01
    return Chain(ends / ends.sum(), moves / moves.sum(1, keepdims=True), ends[::-1] / ends.sum())


def _scaled(log_emissions: Floats) -> tuple[Floats, Floats]:
    peaks = log_emissions.max(-1, keepdims=True)
    return np.exp(np.maximum(log_emissions - peaks, -600)), peaks[..., 0]


def forward(chain: Chain, log_emissions: Floats) -> tuple[float, Floats]:
    """The log likelihood of a sequence (steps x states), and its filtered state probabilities."""
    emissions, peaks = _scaled(log_emissions)
    filtered, sums = np.empty_like(emissions), np.empty(len(emissions))
    expected = chain.start
    for t, emission in enumerate(emissions):
        joint = expected * emission
        sums[t] = total = joint.sum() + _FLOOR
        filtered[t] = joint / total
        expected = filtered[t] @ chain.moves
    return float(np.log(sums).sum() + peaks.sum() + np.log(filtered[-1] @ chain.end)), filtered


def posterior(chain: Chain, log_emissions: Floats) -> tuple[Floats, Floats]:
    """The probability of each state at each step, and the expected number of each move."""
    filtered = forward(chain, log_emissions)[1]
    predicted = filtered[:-1] @ chain.moves + _FLOOR
    states = filtered.copy()
    states[-1] *= chain.end / (states[-1] @ chain.end)
    for t in range(len(states) - 2, -1, -1):
        states[t] *= chain.moves @ (states[t + 1] / predicted[t])
    return states, chain.moves * (filtered[:-1].T @ (states[1:] / predicted))


def reestimated(prior: Chain, states: list[Floats], moves: Floats) -> Chain:
    """Baum-Welch's update from all sequences' posteriors, with `prior` worth two sequences."""
    start = sum(weights[0] for weights in states) + 2 * prior.start
    end = sum(weights[-1] for weights in states) + 2 * prior.end
    moves = moves + 2 * prior.moves
    return Chain(start / start.sum(), moves / moves.sum(1, keepdims=True), end / end.sum())
