"""CONDENSATION: a density carried by weighted samples (Nir and Bruckstein, section 2)."""

import numpy as np

from hmm_tracker.records import Floats


class Particles:
    """Each row of `states` is x, y, vx, vy and then anything that just drifts."""

    def __init__(self, states: Floats, rng: np.random.Generator) -> None:
        self.states, self._rng = states, rng
        self.weights: Floats = np.full(len(states), 1 / len(states))

    def propagate(self, dt: float, spreads: Floats) -> None:
        """Resample by weight, disturb each column by its spread, and move. Best ones come first."""
        order = np.argsort(-self.weights, kind="stable")
        count = len(order)
        marks = (np.arange(count) + self._rng.random()) / count
        chosen = np.minimum(self.weights[order].cumsum().searchsorted(marks), count - 1)
        self.states = (
            self.states[order[chosen]] + self._rng.normal(size=self.states.shape) * spreads
        )
        self.states[:, :2] += dt * self.states[:, 2:4]

    def renew(self, states: Floats) -> None:
        """After `propagate`, put new states in place of those that descend from the weakest."""
        self.states[len(self.states) - len(states) :] = states

    def weigh(self, likelihoods: Floats) -> None:
        self.weights = (likelihoods + 1e-300) / (likelihoods + 1e-300).sum()

    def mean(self) -> Floats:
        return np.asarray(self.weights @ self.states)
