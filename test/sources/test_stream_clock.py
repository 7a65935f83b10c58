import random

import numpy as np
import pytest

from hmm_tracker.sources.streams.clock import StreamClock

T0 = 1.7e9


def dates(arrivals, times=None, captured=lambda index: None):
    """The stamp of each frame of a stream at 10 Hz, and the clock afterwards."""
    clock, held, stamps = StreamClock(), [], []
    for index, now in enumerate(np.maximum.accumulate(arrivals)):
        held.append(index / 10 if times is None else times[index])
        clock.arrive(held[-1], now, captured(index))
        if clock.settled:
            stamps += map(clock.stamp, held)
            held = []
    return np.array(stamps), clock


def taken(count, drift=1.0):
    return T0 + np.arange(count) * 0.1 * drift


@pytest.mark.parametrize("drift", [0.9995, 1.0005])
def test_stamps_shed_the_jitter_of_the_network(drift):
    rng, true = random.Random(0), taken(20000, drift)
    errors = dates([time + rng.random() * 0.09 for time in true])[0] - true
    assert np.abs(errors[100:]).max() < 0.03


@pytest.mark.parametrize("backlog", [0.3, 2.4, 8])
def test_the_backlog_of_a_new_connection_keeps_its_times(backlog):
    true = taken(200)
    assert dates(np.maximum(true, T0 + backlog))[0] == pytest.approx(true, abs=1e-3, rel=0)


@pytest.mark.parametrize("speed", [1.5, 1000])
def test_frames_that_were_held_up_keep_their_times(speed):
    true = taken(300)
    arrivals = np.where(true > T0 + 5, np.maximum(true, T0 + 6.6 + (true - T0 - 5) / speed), true)
    assert dates(arrivals)[0] == pytest.approx(true, abs=1e-3, rel=0)


@pytest.mark.parametrize("jump", [-2.5, -50000, 3600])
def test_a_jump_of_the_streams_own_time_is_not_followed(jump):
    true, times = taken(200), np.arange(200) / 10 + jump * (np.arange(200) > 80)
    assert dates(true, times)[0] == pytest.approx(true, abs=1e-3, rel=0)


@pytest.mark.parametrize(("error", "trusted"), [(0, True), (3, False), (-1, False), (-T0, False)])
def test_the_cameras_clock_is_eased_into_if_it_is_sane(error, trusted):
    true = taken(400)
    stamps, clock = dates(true + 0.3, captured=lambda i: true[i] + error if i > 50 else None)
    assert clock.by_camera == trusted
    assert stamps[-1] - true[-1] == pytest.approx(0 if trusted else 0.3, abs=1e-3)
    assert np.diff(stamps) == pytest.approx(0.1, rel=0.021)
