import itertools

import numpy as np
import pytest

from hmm_tracker.filters.kalman import Kalman, association
from hmm_tracker.filters.particles import Particles


def enumerated(ratios):
    """JPDA by listing every joint event."""
    targets, measurements = ratios.shape
    sums, total = np.zeros_like(ratios), 0.0
    for event in itertools.product(range(-1, measurements), repeat=targets):
        pairs = [(t, m) for t, m in enumerate(event) if m >= 0]
        if len({m for _, m in pairs}) == len(pairs):
            weight = np.prod([ratios[pair] for pair in pairs])
            total += weight
            for pair in pairs:
                sums[pair] += weight
    return sums / total


@pytest.mark.parametrize("seed", range(10))
def test_association_is_exact_without_loops_and_close_with_them(seed):
    ratios = np.random.default_rng(seed).lognormal(0, 1.5, (3, 4))
    chain = ratios * (np.eye(3, 4) + np.eye(3, 4, k=1))
    assert association(chain) == pytest.approx(enumerated(chain), abs=1e-4)
    assert association(ratios) == pytest.approx(enumerated(ratios), abs=0.15)


@pytest.mark.parametrize("seed", range(5))
def test_the_pda_update_matches_the_moments_of_the_mixture(seed):
    rng = np.random.default_rng(seed)
    kalman, jacobian, noise = (
        Kalman(rng.normal(size=2), 1, 2),
        rng.normal(size=(2, 2)),
        np.eye(2) / 4,
    )
    kalman.predict(0.5, 1.0)
    mean, covariance, h = kalman.mean, kalman.covariance, np.c_[jacobian, np.zeros((2, 2))]
    residuals, weights = rng.normal(size=(3, 2)), rng.dirichlet(np.ones(4))
    gain = covariance @ h.T @ np.linalg.inv(h @ covariance @ h.T + noise)
    means = np.array([mean, *(mean + gain @ residual for residual in residuals)])
    within = weights[0] * covariance + weights[1:].sum() * (covariance - gain @ h @ covariance)
    kalman.update(residuals, weights[1:], noise, jacobian)
    assert kalman.mean == pytest.approx(weights @ means)
    assert kalman.covariance == pytest.approx(within + np.cov(means.T, aweights=weights, ddof=0))


def test_a_measurement_outside_the_gate_has_no_likelihood():
    found = Kalman(np.zeros(2), 1, 1).likelihoods(np.array([(0, 0), (9, 0.0)]), np.eye(2))
    assert found == pytest.approx([1 / (4 * np.pi), 0])


@pytest.mark.parametrize("enters", [0, 15])
@pytest.mark.parametrize("seed", range(5))
def test_condensation_finds_the_one_point_in_six_that_moves_smoothly(seed, enters):
    """Nir and Bruckstein's toy problem, with the special point there at first or entering later."""
    rng = np.random.default_rng(seed)

    def seeds(cloud, count):
        return np.c_[rng.choice(cloud, count), rng.uniform(-8, 8, (count, 2))]

    point, velocity, errors, particles = np.array([20.0, 30.0]), np.array([1.5, 1.0]), [], None
    for frame in range(enters + 40):
        cloud = rng.uniform(0, 100, (6, 2))
        if frame >= enters:
            velocity += rng.normal(0, 0.15, 2)
            cloud[0] = point = point + velocity
        if particles is None:
            particles = Particles(seeds(cloud, 5000), rng)
            continue
        particles.propagate(1.0, np.array([0, 0, 0.3, 0.3]))
        particles.renew(seeds(cloud, 150))
        nearest = np.linalg.norm(particles.states[:, None, :2] - cloud, axis=2).min(1)
        particles.weigh(np.exp(-(nearest**2) / (2 * 1.5**2)))
        peak = np.median(rng.choice(particles.states, 200, p=particles.weights), axis=0)
        errors.append(np.abs(peak - [*point, *velocity]))
    assert np.max(errors[-15:]) < 1.5
