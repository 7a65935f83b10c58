import math
import random
from itertools import pairwise

import pytest

from hmm_tracker.records import Observation
from hmm_tracker.site import parse_site
from hmm_tracker.tracking.align import Aligner
from hmm_tracker.tracking.instants import MAX_QUEUE

T0 = 1_700_000_000.0


def aligner(names="ab", **offsets):
    camera = {"image_size": [64, 48], "calibration": {"points": POINTS}}
    cameras = {name: camera | {"time_offset": offsets.get(name, 0)} for name in names}
    area = [[0, 0], [8, 0], [8, 8], [0, 8]]
    return Aligner(parse_site({"version": 1, "cameras": cameras, "area": area}), names)


POINTS = [
    {"pixel": [4, 44], "ground": [0, 0]},
    {"pixel": [60, 44], "ground": [8, 0]},
    {"pixel": [48, 14], "ground": [8, 8]},
    {"pixel": [16, 14], "ground": [0, 8]},
]


def frames(camera, rate, start, end, error=0.0):
    """(arrival, camera, stamp) of a camera whose clock is off by `error`."""
    times = [T0 + start + i / rate for i in range(round((end - start) * rate))]
    return [(time, camera, time + error) for time in times]


def play(align, arrivals, clock=True):
    instants = []
    for arrival, camera, stamp in sorted(arrivals, key=lambda item: item[0]):
        instants += align.push(Observation(stamp, camera, arrival=arrival if clock else None))
    return instants


def stamps(instants):
    """All that `instants` hold, but for the times of arrival."""
    return [(i.time, {n: o.stamp for n, o in i.observations.items()}, i.reset) for i in instants]


def troubled(align, names="ab"):
    return [name for name in names if align.problem(name)]


def test_one_camera_passes_straight_through_with_its_offset():
    align = aligner("a", a=0.25)
    for i in range(5):
        seen = Observation(i / 7, "a")
        assert align.push(seen) == [(round(i / 7 + 0.25, 9), {"a": seen}, False, (), ("a",))]


def test_cameras_at_10_and_15_hz_give_15_instants_a_second():
    align = aligner()
    instants = play(align, frames("a", 10, 0, 10) + frames("b", 15, 0, 10)) + align.flush()
    assert len(instants) == 150
    assert sum("a" in instant.observations for instant in instants) == 100
    assert not troubled(align)


@pytest.mark.parametrize("seed", range(10))
def test_free_running_cameras_share_instants(seed):
    rng, align = random.Random(seed), aligner("abcd")
    phases = {name: rng.random() / 15 for name in "abcd"}
    instants = play(align, [f for n, p in phases.items() for f in frames(n, 15, p, p + 4)])
    assert all(len(instant.observations) == 4 for instant in instants[5:])


def test_a_silent_camera_is_named_not_waited_for_and_taken_back():
    align = aligner()
    instants = play(align, frames("a", 10, 0, 10) + frames("b", 15, 0, 3))
    assert instants[-1].time == T0 + 9.9
    assert troubled(align) == ["b"]
    delayed = [(t + 0.3, name, stamp) for t, name, stamp in frames("b", 15, 10, 13)]
    instants += play(align, frames("a", 10, 10, 13) + delayed)
    assert sum("b" in i.observations for i in instants if i.time > T0 + 10) >= 38
    assert not any(instant.reset for instant in instants)


@pytest.mark.parametrize("error", [0.5, -0.5, 1.5, -1.5, 10, -10, -T0])
@pytest.mark.parametrize("names", ["ab", "abc"])
@pytest.mark.parametrize("phase", [-0.01, 0.01])
def test_a_wrong_clock_is_named_and_time_offset_cures_it(error, names, phase):
    arrivals = frames("b", 10, phase, 30 + phase, error)
    arrivals += [frame for name in names.replace("b", "") for frame in frames(name, 10, 0, 30)]
    align = aligner(names)
    instants = play(align, arrivals)
    assert troubled(align, names) == ["b"]
    assert f"time_offset to {-error:.2f}" in align.problem("b")
    assert sum("a" in instant.observations for instant in instants) > 280
    assert align.resets <= 1
    assert align.counts("b")["queued"] < 40

    cured = aligner(names, b=-error)
    assert all(len(instant.observations) == len(names) for instant in play(cured, arrivals))
    assert not troubled(cured, names)


@pytest.mark.parametrize(
    ("delay", "streams"), [(lambda k: 0.27 + k % 7 / 20, ""), (lambda k: 0.6, "ab")]
)
def test_a_loaded_host_is_not_taken_for_a_wrong_clock(delay, streams):
    late = [
        (time + delay(k), "b", stamp) for k, (time, _, stamp) in enumerate(frames("b", 10, 0, 9))
    ]
    align = aligner()
    play(align, [*frames("a", 10, 0, 9.5), *late])
    assert not align.problem("a", streams) and not align.problem("b", streams)


def test_without_a_clock_a_disagreement_names_both_cameras():
    align = aligner()
    play(align, frames("a", 10, 0, 9) + frames("b", 10, 0, 9, -0.5), clock=False)
    assert "behind camera a" in align.problem("b")


@pytest.mark.parametrize("phase", [-0.01, 0.01])
def test_stamps_that_are_all_zero_are_named_and_never_used(phase):
    align = aligner()
    zeros = [(time, "b", 0.0) for time, _, _ in frames("b", 10, phase, 9)]
    instants = play(align, frames("a", 10, 0, 9) + zeros)
    assert [list(instant.observations) for instant in instants] == [["a"]] * 90
    assert "every stamp is 0.000" in align.problem("b")


@pytest.mark.parametrize("names", ["ab", "abc"])
def test_a_backlog_that_arrives_after_a_partition_resets_nothing(names):
    align, arrivals = aligner(names), frames("a", 10, 0, 20)
    assert not troubled(align, names)
    for name in names[1:]:
        held = [(T0 + 13.01, name, stamp) for _, _, stamp in frames(name, 10, 5, 13)]
        arrivals += frames(name, 10, 0, 5) + held + frames(name, 10, 13.1, 20)
    instants = play(align, arrivals)
    assert align.resets == 0
    assert sum("a" in instant.observations for instant in instants) == 200
    assert len(instants[-1].observations) == len(names)


def test_a_common_lag_changes_nothing():
    arrivals = frames("a", 10, 0, 5) + frames("b", 15, 0, 5)
    align = aligner()
    late = play(align, [(t + 1.5, n, s) for t, n, s in arrivals])
    assert stamps(late) == stamps(play(aligner(), arrivals))
    assert not troubled(align)


@pytest.mark.parametrize("names", ["a", "ab"])
@pytest.mark.parametrize(("jump", "resets"), [(-10, 1), (-3, 1), (3, 0), (3600, 1)])
def test_a_loop_or_jump_resets_once_and_loses_no_frame(names, jump, resets):
    align = aligner(names)
    arrivals = [f for n in names for f in frames(n, 10, 0, 10) + frames(n, 10, 10, 20, jump)]
    instants = play(align, arrivals) + align.flush()
    assert [len(instant.observations) for instant in instants] == [len(names)] * 200
    assert [i for i, instant in enumerate(instants) if instant.reset] == [100] * resets


@pytest.mark.parametrize("error", [-0.25, -8, 1e6, math.nan, math.inf])
def test_one_frame_out_of_order_is_dropped_without_a_reset(error):
    align = aligner("a")
    instants = play(align, [*frames("a", 10, 0, 10), (T0 + 9.01, "a", T0 + 9 + error)])
    assert len(instants) == 100
    assert align.resets == 0
    assert align.counts("a")["received"] == 101


@pytest.mark.parametrize("names", ["a", "ab"])
@pytest.mark.parametrize(("jump", "resets"), [(-10, 1), (3, 0), (3600, 1)])
def test_a_wild_stamp_just_before_a_jump_costs_no_further_reset(names, jump, resets):
    align = aligner(names)
    arrivals = [f for n in names for f in frames(n, 10, 0, 10) + frames(n, 10, 10, 20, jump)]
    instants = play(align, [*arrivals, (T0 + 9.95, names[-1], 0.0)]) + align.flush()
    assert [len(instant.observations) for instant in instants] == [len(names)] * 200
    assert (align.resets, align.counts(names[-1])["off_clock"]) == (resets, 1)


def test_a_camera_that_is_ahead_takes_over_from_one_that_stalls_without_a_reset():
    align = aligner()
    stalling = [(t + 1.5 * (t > T0 + 4), name, stamp) for t, name, stamp in frames("a", 10, 0, 6)]
    returning = [(max(t, T0 + 6.01), name, stamp) for t, name, stamp in frames("b", 10, 5.75, 12)]
    instants = play(align, frames("b", 10, 0, 1) + stalling + returning)
    assert align.resets == 0
    assert instants[-1].time > T0 + 11


@pytest.mark.parametrize("seed", range(20))
def test_arrival_order_across_cameras_does_not_matter(seed):
    rng = random.Random(seed)
    streams = []
    for name in "abc":
        rate, phase = rng.choice([7, 10, 15, 30]), rng.random() / 10
        stream = frames(name, rate, phase, 8) + frames(name, rate, 8 + phase, 16, -8)
        streams.append([frame for frame in stream if rng.random() > 0.1])

    def shuffled():
        arrivals = []
        for stream in streams:
            times = sorted(time + rng.random() * 0.5 for time, _, _ in stream)
            arrivals += [(time, *frame[1:]) for time, frame in zip(times, stream, strict=True)]
        align = aligner("abc")
        return stamps(play(align, arrivals) + align.flush())

    assert shuffled() == shuffled() == shuffled()


@pytest.mark.parametrize("seed", range(30))
def test_arbitrary_stamps_give_increasing_instants_and_bounded_queues(seed):
    rng, align = random.Random(seed), aligner("abc")
    clocks, instants = dict.fromkeys("abc", 0.0), []
    step = rng.choice([1e-6, 0.03, 0.5, 3, 20])
    for _ in range(1500):
        name = rng.choice("aabc")
        clocks[name] += rng.choice([0, -5, 7, 1e9, -1e9]) if rng.random() < 0.02 else step
        stamp = rng.choice([math.nan, 0.0, -math.inf]) if rng.random() < 0.01 else clocks[name]
        instants += align.push(Observation(stamp, name, arrival=rng.random() if seed % 2 else None))
    for row in map(align.counts, "abc"):
        assert row["queued"] <= 2 * MAX_QUEUE
        fates = ("used", "late", "off_clock", "bad_stamp", "queued")
        assert row["received"] == sum(row[fate] for fate in fates)
    instants += align.flush()
    assert all(b.observations and (b.reset or b.time > a.time) for a, b in pairwise(instants))
