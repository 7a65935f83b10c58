import itertools
import queue
import threading
import time

import pytest

from hmm_tracker.ros.worker import Pace, Worker
from hmm_tracker.tracking.throttle import Throttle


def blocked(max_backlog):
    errors, started, release = [], threading.Event(), threading.Event()
    worker = Worker(max_backlog, errors.append, max_waiting=11)
    worker.order(lambda: (started.set(), release.wait()))
    started.wait()
    return worker, release, errors


def test_a_flood_sheds_the_oldest_frames_but_no_order():
    (worker, release, _), done = blocked(60), []
    worker.order(lambda: done.append("reset"))
    for i in range(200):
        worker.offer(lambda i=i: done.append(i))
    release.set()
    worker.close()
    assert done == ["reset", *range(190, 200)]
    assert worker.shed == 190


def test_frames_that_waited_too_long_are_shed():
    worker, release, _ = blocked(0.01)
    worker.offer(print)
    time.sleep(0.03)
    worker.offer(list)
    assert (worker.shed, worker.waiting) == (1, 1)
    release.set()
    worker.close()


@pytest.mark.parametrize(("max_backlog", "behind"), [(0.04, True), (60, False)])
def test_a_frame_that_waited_for_half_its_time_is_behind(max_backlog, behind):
    (worker, release, _), seen = blocked(max_backlog), queue.Queue()
    worker.offer(lambda: seen.put(worker.behind))
    time.sleep(0.025)
    worker.order(lambda: seen.put(worker.behind))
    release.set()
    assert [seen.get(timeout=30), seen.get(timeout=30)] == [behind, False]
    worker.close()


def test_an_error_is_reported_and_work_goes_on():
    (worker, release, errors), done = blocked(60), []
    worker.offer(lambda: 1 / 0)
    worker.offer(lambda: done.append(1))
    release.set()
    worker.close()
    assert [type(error) for error in errors] == [ZeroDivisionError]
    assert done == [1]


@pytest.mark.parametrize(("cost", "stride"), [(0.05, 1), (0.15, 2), (0.3, 4)])
def test_an_overload_lowers_the_rate_evenly_until_it_is_over(cost, stride):
    pace, start, taken = Pace(), time.monotonic(), {"a": [], "b": []}
    for index in range(300):
        if pace.admits(start + (index + 1) / 10, True, kind := "ab"[index % 2]):
            taken[kind].append(index)
            pace.did(cost if index < 200 else 0.01)
    for indices in taken.values():
        loaded = [index for index in indices if 30 < index < 200]
        assert {b - a for a, b in itertools.pairwise(loaded)} == {2 * stride}
    assert pace.stride == 1


@pytest.mark.parametrize("fps", [15, 30])
def test_the_full_rate_returns_though_only_the_frames_that_are_searched_cost_time(fps):
    pace, start, search, strides = Pace(13), time.monotonic(), Throttle(13), []
    for stamp in (index / fps for index in range(1, 30 * fps)):
        if pace.admits(start + stamp, stamp < 15, (), stamp):
            pace.did((0.25 if stamp < 15 else 0.06) * search.due(stamp))
        strides.append(pace.stride)
    [lowered] = set(strides[8 * fps : 14 * fps])
    assert 0.6 < 0.25 * fps / lowered < 1
    assert set(strides[25 * fps :]) == {1}
