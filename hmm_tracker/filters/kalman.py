"""A constant-velocity Kalman filter in the plane, with probabilistic data association."""

import math

import numpy as np

from hmm_tracker.records import Floats

GATE = 16.0
"""The squared Mahalanobis distance past which a measurement is not a target's."""
_ROUNDS = 50


class Kalman:
    """The state is x, y, vx, vy.

    A measurement is a function of the position, and a residual its excess over the value at the
    mean. Its 2 x 2 `jacobian` makes an extended filter; by default it is the position.
    """

    def __init__(self, position: Floats, position_spread: float, speed_spread: float) -> None:
        self.mean: Floats = np.array([*position, 0.0, 0.0])
        self.covariance: Floats = np.diag(np.repeat([position_spread, speed_spread], 2) ** 2)

    def predict(self, dt: float, density: float) -> None:
        """x = F x and P = F P F' + Q, for white acceleration of that spectral density."""
        move, across = np.eye(4) + dt * np.eye(4, k=2), np.eye(4, k=2) + np.eye(4, k=-2)
        noise = np.diag([dt**3 / 3, dt**3 / 3, dt, dt]) + dt**2 / 2 * across
        self.mean = move @ self.mean
        self.covariance = move @ self.covariance @ move.T + density * noise

    def likelihoods(
        self, residuals: Floats, noise: Floats, jacobian: Floats | None = None
    ) -> Floats:
        """The density N(r; 0, S) of each residual (N x 2), or 0 outside the gate."""
        innovation_cov = self._covariances(noise, jacobian)[1]
        squares = (residuals @ np.linalg.inv(innovation_cov) * residuals).sum(1)
        scale = math.tau * math.sqrt(np.linalg.det(innovation_cov))
        return np.where(squares <= GATE, np.exp(-squares / 2) / scale, 0.0)

    def update(
        self, residuals: Floats, weights: Floats, noise: Floats, jacobian: Floats | None = None
    ) -> None:
        """The PDA update. `weights` are the chances b that each residual r is the target's.

        x += K v and P += K (sum(b r r') - v v' - sum(b) S) K', where v = sum(b r). One residual
        of weight 1 gives the ordinary Kalman update.
        """
        cross, innovation_cov = self._covariances(noise, jacobian)
        gain = cross @ np.linalg.inv(innovation_cov)
        combined = weights @ residuals
        scatter = residuals.T * weights @ residuals - np.outer(combined, combined)
        self.mean = self.mean + gain @ combined
        covariance = self.covariance + gain @ (scatter - weights.sum() * innovation_cov) @ gain.T
        self.covariance = (covariance + covariance.T) / 2

    def _covariances(self, noise: Floats, jacobian: Floats | None) -> tuple[Floats, Floats]:
        """P H' and S = H P H' + R."""
        jacobian = np.eye(2) if jacobian is None else jacobian
        cross = self.covariance[:, :2] @ jacobian.T
        return cross, jacobian @ cross[:2] + noise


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
