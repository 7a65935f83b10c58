"""The classic methods in a fusion node of its own. test_fusion_node.py has kalman_pda."""

import pytest
from junction import T0, A, car, times, write_site

from hmm_tracker.simulator import PictureRenderer
from hmm_tracker.sources.messages.tracks import decode_tracks
from hmm_tracker.tracking import make_tracker


@pytest.mark.parametrize("method", ["multi_cue", "condensation"])
def test_the_node_publishes_the_tracks_that_the_method_finds(rig, method):
    site = write_site(rig.site, {A: {}}, tracker={"method": method})
    node = rig.start("fusion_node")
    renderer, tracker, wanted = PictureRenderer(site, A, scale=0.5), make_tracker(site), []
    rig.ready(node)
    for time in times(T0, 6):
        picture = renderer.render(car(time))
        rig.send(f"{A}/image_raw", time, picture)
        wanted += tracker.step(time, {A: picture})
        rig.keep_pace(time, 0.01)
    rig.stop(node)
    found, wanted = [decode_tracks(message) for message in rig.tracks], wanted + tracker.flush()
    assert [frame.tracks for frame in found] == [frame.tracks for frame in wanted]
    (track,) = found[50].tracks
    assert track[2:4] == pytest.approx(car(found[50].time).tracks[0][2:4], abs=1.5)
