"""Colours, rivals and cameras that disagree, on synthetic scenes."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.scenes import box, make_site, pole, scripted
from hmm_tracker.errors import InputError
from hmm_tracker.evaluation.track_scores import score_tracks
from hmm_tracker.foreground import colours_of
from hmm_tracker.simulator import MaskRenderer
from hmm_tracker.tracking import make_tracker

PAINTS = {1: (40, 40, 200), 2: (200, 120, 40), 3: (40, 160, 40)}
FRONT = pole((0, -12, 4), (0, 0), 50, (320, 240))


def follow(site, scene, tints=None, truly=None, paints=PAINTS):
    """`truly` gives cameras whose masks are of another site, and another scene."""
    tracker, frames = make_tracker(site), []
    views = {name: (truly or {}).get(name, (site, scene)) for name in site.cameras}
    renderers = {name: MaskRenderer(own, name) for name, (own, _) in views.items()}
    for i, now in enumerate(scene):
        masks, colours = {}, {}
        for name, renderer in renderers.items():
            seen = views[name][1][i]
            masks[name] = renderer.render(seen)
            picture = np.zeros((*masks[name].shape, 3), np.uint8)
            for track in sorted(seen.tracks, key=lambda track: -track.y) if paints else ():
                paint = np.multiply(paints[track.id], (tints or {}).get(name, 1))
                picture[renderer.render(replace(seen, tracks=(track,))) > 127] = paint
            colours[name] = colours_of(picture, masks[name])
        frames += tracker.step(now.time, masks, colours=colours if paints else None)
    return frames + tracker.flush(), tracker.stats()


def test_colours_are_the_means_of_the_foreground_and_show_nothing_else():
    rng = np.random.default_rng(0)
    picture, mask = rng.integers(1, 256, (80, 120, 3), np.uint8), np.zeros((40, 60), np.uint8)
    mask[8:20, 12:22], mask[30:, :20] = 255, 100
    samples, kept = picture[3::4, 3::4].astype(int), (mask[1::2, 1::2] > 127)[..., None]
    sums, counts = (a.reshape(10, 2, 15, 2, -1).sum((1, 3)) for a in (samples * kept, kept))
    assert np.array_equal(colours_of(picture, mask), sums // np.maximum(counts, 1))
    assert np.array_equal(
        colours_of(picture[..., 0], mask), colours_of(picture, mask)[..., [0] * 3]
    )


def test_two_who_meet_and_turn_back_are_told_from_two_who_pass_by_their_colours():
    site = make_site({"a": FRONT}, box(-5, -3, 5, 3))
    there_and_back = (
        [(0, -4, 0), (3.5, 0, 0), (7, -4, 0)],
        [(0, 4, 0.5), (3.5, 0, 0.5), (7, 4, 0.5)],
    )
    scene = scripted([("pedestrian", path) for path in there_and_back], 7)
    assert score_tracks(follow(site, scene, paints=None)[0], scene)["idf1"] < 70
    assert score_tracks(follow(site, scene)[0], scene)["idf1"] > 95


def spell_out_of_sight(returner):
    """The view ends at about x = 6, and the area at 20. The second has `returner`'s paint."""
    site = make_site({"a": FRONT}, box(-6, -6, 20, 8))
    walks = [(0, -2, 0), (7, 8, 0)], [(11, 8, 1), (18, -2, 1)]
    scene = scripted([("pedestrian", walk) for walk in walks], 32)
    return follow(site, scene, paints={1: PAINTS[1], 2: PAINTS[returner]})[0]


def test_a_walker_who_returns_into_sight_keeps_the_id_and_has_a_gap():
    frames = spell_out_of_sight(returner=1)
    assert {track.id for frame in frames for track in frame.tracks} == {1}
    assert not frames[90].tracks
    assert [frame.time > 18 for frame in frames if frame.ended] == [True]
    assert 0.5 < min(f.beliefs[1].join for f in frames if 1 in f.beliefs) < 1


def test_a_stranger_gets_a_new_id_and_the_first_one_ends_after_a_while():
    frames = spell_out_of_sight(returner=2)
    assert len({track.id for frame in frames for track in frame.tracks}) == 2
    assert [frame.time for frame in frames if 1 in frame.ended] == [pytest.approx(26, abs=1)]


@pytest.mark.parametrize(("late", "shift"), [(0.4, 0.0), (0.0, 0.35)])
def test_a_camera_s_clock_and_pose_errors_are_found_and_cost_little(late, shift):
    cameras = {
        "a": pole((0, -9, 10), (0, 0), 50, (320, 240)),
        "b": pole((12, 0, 4), (0, 0), 50, (320, 240)),
    }
    site, corners = make_site(cameras, box(-4, -4, 4, 4)), [(-3, -3), (3, -3), (3, 3), (-3, 3)] * 5

    def walks(delay, north):
        laps = corners[:17], [(0.7 * x, 0.7 * y) for x, y in corners[::-1][:17]]
        paths = [
            [(4 * i - 1 + delay, x, y + north) for i, (x, y) in enumerate(lap)] for lap in laps
        ]
        return scripted([("pedestrian", path) for path in paths], 60)

    scene, truly = walks(0, 0), {"b": (site, walks(late, shift))}
    frames, stats = follow(site, scene, tints={"b": (0.7, 1, 1.2)}, truly=truly)
    errors = stats["registration"]["b"]
    # Two views at right angles hide a part of a clock's error, as the tracks move to fit both.
    assert late / 2 - 0.05 < errors["clock_error_s"] < late + 0.05
    assert errors["pose_error_m"] == pytest.approx(shift, abs=0.15)
    assert score_tracks(frames, scene)["idf1"] > 95


def test_bad_colours_are_refused():
    tracker, mask = (
        make_tracker(make_site({"a": FRONT}, box(-5, -3, 5, 3))),
        np.zeros((60, 80), "u1"),
    )
    with pytest.raises(InputError, match="three 8-bit channels"):
        tracker.step(0.0, {"a": mask}, colours={"a": mask})
