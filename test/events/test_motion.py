import itertools
import math

import numpy as np
import pytest

from benchmarks import events as benchmark
from benchmarks.manoeuvres import KINDS, Drive, detect, score
from hmm_tracker.filters import switching


def slow_step(means, covariances, chances, dt, point, variance):
    """The same filter from its textbook form, with matrices."""
    switch = (1 - math.exp(-dt / switching.MODE_DURATION)) / 2
    weights, ms, ps = np.zeros((3, 3)), np.zeros((3, 3, 3, 2)), np.zeros((3, 3, 3, 3))
    noises = (
        [[dt]],
        [[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]],
        [
            [dt**5 / 20, dt**4 / 8, dt**3 / 6],
            [dt**4 / 8, dt**3 / 3, dt**2 / 2],
            [dt**3 / 6, dt**2 / 2, dt],
        ],
    )
    for i, j in itertools.product(range(3), repeat=2):
        f = np.array([[1, dt, dt * dt / 2], [0, 1, dt], [0, 0, 1]]) * (np.arange(3) <= j)
        onset = np.diag((np.arange(3) == j) * (j > i) * switching.ONSET[j])
        m, p = f @ means[i], f @ (covariances[i] + onset) @ f.T
        p[: j + 1, : j + 1] += switching.DRIFT[j] * np.array(noises[j])
        s, residual = p[0, 0] + variance, point - m[0]
        ms[i, j], ps[i, j] = m + np.outer(p[0], residual) / s, p - np.outer(p[0], p[0]) / s
        prior = chances[i] * (1 - 2 * switch if i == j else switch)
        weights[i, j] = prior * math.exp(-residual @ residual / (2 * s)) / s
    shares = weights / weights.sum(0)
    means = np.einsum("ij,ijab->jab", shares, ms)
    spread = np.einsum("ijax,ijbx->ijab", ms - means, ms - means) / 2
    return means, np.einsum("ij,ijab->jab", shares, ps + spread), weights.sum(0) / weights.sum()


def test_the_switching_filter_equals_its_textbook_form():
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.uniform(0.03, 0.3, 60))
    log = np.c_[times, np.sin(times), np.maximum(times - 4, 0), np.zeros((60, 3))]
    log[:, 1:3] += rng.normal(0, 0.2, (60, 2))
    state = switching.new_filter(*log[0, 1:3], 0.04)
    slow = state[:, :3, 3:].copy(), state[:, :3, :3].copy(), state[:, 3, 0].copy()
    for at in range(1, 60):
        switching.advance(state, np.zeros((4, 4, 5)), log, at, 0.04)
        slow = slow_step(*slow, times[at] - times[at - 1], log[at, 1:3], 0.04)
        assert state[:, :3, 3:] == pytest.approx(slow[0], abs=1e-6)
        assert log[at, 3:] == pytest.approx(slow[2], abs=1e-6)


@pytest.mark.parametrize("hertz", [5, 10, 30])
def test_manoeuvres_are_found_in_noisy_tracks(hertz):
    result = score(hertz, rounds=35 if hertz == 5 else 15)
    for kind in KINDS:
        assert min(result[f"{kind}_precision"], result[f"{kind}_recall"]) >= 0.97, kind
    assert max(result["stop_s_error"], result["resume_s_error"]) <= 0.5
    assert max(result[f"{kind}_speed_error"] for kind in ("mean", "peak", "speeding")) <= 0.05


def test_noise_makes_no_peak_in_a_slow_drive_and_hides_no_spurt():
    rng, steady = np.random.default_rng(0), Drive(2.5).cruise(3).turn(math.pi, 9).cruise(3)
    spurt = Drive(2.5).cruise(8).change(4, 1.5).cruise(2.5).change(2.5, 1.5).cruise(8)
    for drive in (steady, spurt):
        peaks = [detect(drive.points(5, rng))[1].peak_speed for _ in range(10)]
        assert peaks == pytest.approx([max(drive.speeds)] * 10, rel=0.05)


@pytest.mark.parametrize("hertz", [5, 30])
def test_modes_are_collected_into_runs(hertz):
    drive = Drive(10).cruise(4).change(0, 2).cruise(6).change(6, 2).cruise(4).turn(1.6, 15)
    drive.cruise(4).turn(-1.6, 15).cruise(4).change(16, 2).cruise(4)
    stats = detect(drive.points(hertz, np.random.default_rng(0)), speed_limit=14)[1]
    assert [run.mode for run in stats.runs] == [
        *("uniform", "braking", "stopped", "accelerating", "uniform", "turning_left", "uniform"),
        *("turning_right", "uniform", "accelerating", "speeding"),
    ]
    assert stats.runs[2][1:] == pytest.approx((9, 15), abs=0.7)
    assert stats.peak_speed == pytest.approx(16, rel=0.03)
    assert (stats.peak_acceleration, stats.peak_braking) == pytest.approx((2, 2), rel=0.25)


@pytest.mark.parametrize("speed", [1.3, 10])
def test_a_two_minute_wait_is_one_stop_and_one_resume(scene, speed):
    scene.add((0, -10 * speed, 0), (10, 0, 0), (130, 0, 0), (140, 10 * speed, 0), noise=0.2)
    stop, resume = scene.events("stop", "resume", "turn", "lane_change")
    assert (stop.time, resume.time) == pytest.approx((10, 130), abs=0.5)
    assert resume.fields["duration"] == pytest.approx(120, abs=0.7)


def test_moving_up_in_a_queue_is_a_resume_and_a_new_stop(scene):
    scene.add((0, -20, 0), (4, 0, 0), (14, 0, 0), (16, 2, 0), (26, 2, 0), (30, 22, 0), noise=0.1)
    times = [event.time for event in scene.events("stop", "resume")]
    assert times == pytest.approx([4, 14, 16, 26], abs=0.5)


def test_an_about_face_is_a_u_turn_and_no_stop(scene):
    scene.add((0, -14, 0), (10, 0, 0), (20, -14, 0), kind="pedestrian", noise=0.1)
    assert [e.fields.get("direction") for e in scene.events("turn", "stop")] == ["u_turn"]


def test_a_wait_in_mid_turn_does_not_split_it():
    drive = Drive(4).cruise(4).turn(0.8, 10).change(0, 4).cruise(9).change(4, 4).turn(0.8, 10)
    events = detect(drive.cruise(4).points(10, np.random.default_rng(0)))[0]
    assert [e.fields["angle"] for e in events if e.type == "turn"] == [pytest.approx(1.6, 0.15)]


def test_gaps_and_uneven_rates_change_no_event():
    rng = np.random.default_rng(0)
    drive = Drive(9).cruise(5).shift(3.5, 4).cruise(4).change(0, 2).cruise(9).change(5, 2)
    points = drive.cruise(4).turn(-1.6, 10).cruise(9).points(20, rng)
    ragged = points[(rng.random(len(points)) < 0.4) & (abs(points[:, 0] % 20 - 1.9) > 1)]
    found = [sorted(event.type for event in detect(rows)[0]) for rows in (points, ragged)]
    assert found[0] == found[1]
    assert {"lane_change", "stop", "resume", "turn", "speed_change"} <= set(found[0])


def test_real_junction(data):
    result = benchmark.junction(data)
    assert result["movements"] >= 0.99
    assert result["turns"] >= 0.97
    assert result["straight_with_turn"] <= 0.01


def test_a_walkers_stop_is_timed_and_a_sidestep_is_no_lane_change(scene):
    for _ in range(10):
        scene.add(
            (0, -8, 0),
            (6, 0, 0),
            (10, 0, 0),
            (14, 6, 0),
            (17, 10, 2.5),
            (22, 18, 2.5),
            hertz=5,
            noise=0.2,
        )
    assert [e.time for e in scene.events("stop", "lane_change")] == pytest.approx([6] * 10, abs=0.5)
