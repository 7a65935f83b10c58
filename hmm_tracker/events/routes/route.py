"""One route's HMM, with Gaussian emissions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hmm_tracker.events.routes.chain import Chain, forward, posterior, prior_chain, reestimated
from hmm_tracker.events.routes.features import BEND, HEADING, X, Y, wrapped
from hmm_tracker.records import Floats

MAX_STATES = 64
_STEPS_PER_STATE = 2.0
_ROUNDS = 6
_LEAST_SPREADS = np.array([0.3, 0.15, 0.05, 0.05])
"""In steps, steps, rad and rad."""
_STREAM_WEIGHTS = np.array([0.3, 1.0, 0.1, 0.1])
"""The features are not independent: angles follow from positions, and progress from the chain."""
_POOLED_TRACKS = 4.0
"""How many tracks the route's mean variance is worth to each of its states."""


class Route(NamedTuple):
    """Each state is a stretch of road. `means` and `spreads` are states x 4.

    A mean is a row of features. A spread is the standard deviation along the state's heading,
    across it, of the heading and of the bend.
    """

    chain: Chain
    means: Floats
    spreads: Floats

    def log_emissions(self, observed: Floats) -> Floats:
        squares = (_errors(observed, self.means) / self.spreads) ** 2
        return np.asarray((-squares / 2 - np.log(self.spreads)) @ _STREAM_WEIGHTS)

    def fit(self, observed: Floats) -> float:
        """The log likelihood per step, less a constant."""
        return forward(self.chain, self.log_emissions(observed))[0] / len(observed)


def _errors(observed: Floats, means: Floats) -> Floats:
    """Steps x states x 4, with position turned into each state's own axes."""
    apart = observed[:, None] - means
    local = (apart[..., X] + 1j * apart[..., Y]) * np.exp(-1j * means[:, HEADING])
    return np.stack([local.real, local.imag, wrapped(apart[..., HEADING]), apart[..., BEND]], -1)


def _emissions(observed: Floats, weights: Floats, tracks: int) -> tuple[Floats, Floats]:
    """Weighted means and spreads. Across the road, the median keeps strays from shifting a lane."""
    weights = (weights + 1e-12) / (weights + 1e-12).sum(0)
    means = weights.T @ observed
    means[:, HEADING] = heading = np.angle(weights.T @ np.exp(1j * observed[:, HEADING]))
    across = _errors(observed, means)[..., 1]
    order, states = across.argsort(0), np.arange(len(means))
    middle = (weights[order, states].cumsum(0) < 0.5).sum(0)
    shift = across[order[middle, states], states]
    means[:, :2] += shift[:, None] * np.c_[-np.sin(heading), np.cos(heading)]
    variances = np.einsum("ts,tsf->sf", weights, _errors(observed, means) ** 2)
    variances += _POOLED_TRACKS / (tracks + _POOLED_TRACKS) * (variances.mean(0) - variances)
    return means, np.sqrt(variances + _LEAST_SPREADS**2)


def even_states(sequences: Sequence[Floats]) -> tuple[Chain, list[Floats]]:
    """Where Baum-Welch starts: a prior chain, and each sequence cut evenly into its states."""
    typical = float(np.median([len(sequence) for sequence in sequences]))
    count = int(np.clip(round(typical / _STEPS_PER_STATE), 2, MAX_STATES))
    states = [np.eye(count)[np.arange(len(s)) * count // len(s)] for s in sequences]
    return prior_chain(count, max(1 - count / typical, 0.1)), states


def train(sequences: Sequence[Floats]) -> Route:
    """Baum-Welch on one route's feature sequences."""
    prior, states = even_states(sequences)
    chain, observed = prior, np.concatenate(sequences)
    for _ in range(_ROUNDS):
        route = Route(chain, *_emissions(observed, np.concatenate(states), len(sequences)))
        found = [posterior(chain, route.log_emissions(sequence)) for sequence in sequences]
        states = [weights for weights, _ in found]
        chain = reestimated(prior, states, np.sum([moves for _, moves in found], axis=0))
    return Route(chain, *_emissions(observed, np.concatenate(states), len(sequences)))
