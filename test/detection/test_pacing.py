import queue
import threading

import numpy as np
import pytest

from hmm_tracker.detection.background import BackgroundDetector
from hmm_tracker.detection.pacer import Pacer

PICTURE = np.zeros((4, 4), np.uint8)


def detector_frames(stamps, rate=5):
    pacer = Pacer(rate)
    return [stamp for stamp in stamps if pacer.due(stamp)]


@pytest.mark.parametrize("start", [0, 1.7e9])
@pytest.mark.parametrize("fps", [2, 5, 7, 15, 25, 29.97])
def test_the_rate_is_kept_at_any_frame_rate(fps, start):
    stamps = (start + np.arange(round(100 * fps)) / fps).round(3)
    chosen = detector_frames(stamps)
    assert len(chosen) == 100 * min(fps, 5)
    assert np.diff(chosen).max() < 0.2 + 1 / fps
    later = detector_frames(stamps[33:])[1:]
    assert later == chosen[-len(later) :]


def test_a_clock_that_jumps_back_is_followed():
    assert detector_frames([50.0, 50.1, 1.0, 1.1, 1.2]) == [50.0, 1.0, 1.2]


class Rig:
    """A detector that answers when it is told to."""

    def __init__(self):
        self.answers, self.delivered = queue.Queue(), []
        self.background = BackgroundDetector(self.detect, 5, lambda t, _: self.delivered.append(t))

    def detect(self, picture):
        if isinstance(answer := self.answers.get(timeout=30), Exception):
            raise answer
        return answer

    def answer(self, answer=()):
        self.answers.put(answer)
        for _ in range(30_000):
            if not self.background.busy:
                return
            threading.Event().wait(0.001)
        pytest.fail("the detector frame never ended")

    def play(self, frames, frames_each):
        """At 10 fps."""
        for frame in frames:
            self.background.offer(frame / 10, PICTURE)
            if self.background.busy and (frame + 1) % frames_each == 0:
                self.answer()


def test_a_slow_detector_takes_fewer_frames_says_so_and_recovers():
    rig = Rig()
    rig.play(range(60), 1)
    assert rig.delivered == [frame / 10 for frame in range(0, 60, 2)]
    assert rig.background.trouble() is None
    rig.play(range(60, 120), 5)
    assert rig.delivered[30:] == [frame / 10 for frame in range(60, 120, 5)]
    assert rig.background.achieved_rate == pytest.approx(2, abs=0.2)
    assert "frames a second, not 5" in rig.background.trouble()
    rig.play(range(120, 180), 1)
    assert rig.background.trouble() is None
    rig.background.close()


def test_a_detector_that_hangs_or_fails_holds_nothing_up_and_is_reported():
    rig = Rig()
    rig.play(range(60), 1000)
    assert "has not answered" in rig.background.trouble()
    rig.answer(RuntimeError("out of\nmemory"))
    assert rig.background.trouble() == "the detector fails: out of memory"
    rig.play(range(60, 120), 1)
    assert (rig.delivered[0], rig.background.trouble()) == (6.0, None)
    rig.background.close()
