"""What would make a tracker's memory grow: a tie that never resolves, and many short tracks."""

import gc
import sys

import numpy as np
import pytest

from hmm_tracker.site import parse_site
from hmm_tracker.tracking import make_tracker

FORK_AT = 2.0


def from_above(pixels, metres_per_pixel, max_speed, **tracker):
    camera = {"image_size": [pixels] * 2, "calibration": {"metres_per_pixel": metres_per_pixel}}
    classes = [{"name": "thing", "size": [1, 1, 1], "max_speed": max_speed}]
    site = {"version": 1, "cameras": {"a": camera}, "classes": classes, "tracker": tracker}
    return make_tracker(parse_site(site))


def follow_fork(sides, fps=5, **settings):
    """An object parts into mirror images. A second entry costs too much, so either could be it."""
    size = 16 * fps + 1
    tracker = from_above(size, 0.125, 1 + fps / 5, cell_size=0.25, entry_cost=100, **settings)
    frames, top = [], size // 2 - 4
    for index in range(round(6.6 * fps)):
        mask, x = np.zeros((size, size), np.uint8), 2 * index
        apart = int(np.clip(x - 2 * fps * FORK_AT, 0, 12))
        for side in sides:
            mask[top + side * apart : top + 9 + side * apart, max(x - 4, 0) : x + 5] = 255
        frames += tracker.step(index / fps, {"a": mask})
    return frames + tracker.flush(), tracker.stats()


def test_a_tie_is_held_until_the_cap_and_then_forced_and_counted():
    frames, stats = follow_fork((1, -1), exact=True, beam=8)
    [forced] = [frame for frame in frames if frame.forced]
    assert forced.time == pytest.approx(FORK_AT, abs=0.5)
    assert (stats["forced_commits"], stats["commit_delay_s"]["max"]) == (1, pytest.approx(3))
    assert follow_fork((1,), exact=True, beam=8)[1]["forced_commits"] == 0


def test_the_beam_search_takes_one_side_of_a_tie_within_the_cap_and_counts_it():
    frames, stats = follow_fork((1, -1), fps=10, evidence=60)
    assert len({(t.id, t.y > 10) for f in frames if f.time > FORK_AT + 2 for t in f.tracks}) == 1
    assert 0 < stats["forced_commits"] == sum(frame.forced for frame in frames)
    assert stats["commit_delay_s"]["max"] <= 3
    assert follow_fork((1,), fps=10, evidence=60)[1]["forced_commits"] == 0


def test_ten_thousand_short_tracks_leave_nothing_behind():
    tracker = from_above(240, 0.25, 2, cell_size=0.5, beam=2, entry_cost=1)
    crowd, ended, blocks = np.zeros((240, 240), np.uint8), 0, []
    rows = (np.arange(20, 220, 20)[:, None] + np.arange(4)).ravel()
    crowd[np.ix_(rows, rows)] = 255
    for index in range(10_000):
        mask = np.roll(crowd, index % 10, 1) * (index % 10 < 6)
        ended += sum(len(frame.ended) for frame in tracker.step(index / 4, {"a": mask}))
        if ended >= (10_000 if blocks else 1000):
            gc.collect()
            blocks.append(sys.getallocatedblocks())
            if len(blocks) == 2:
                break
    early, late = blocks
    assert late - early < 2000
