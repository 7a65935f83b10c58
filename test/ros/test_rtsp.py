"""A real H.264 camera through the nodes."""

import numpy as np
import pytest
from junction import A, car, times, write_site
from rtsp_camera import encode

from hmm_tracker.simulator import PictureRenderer
from hmm_tracker.sources.messages.images import read_message
from hmm_tracker.sources.messages.tracks import seconds


def test_speeds_hold_from_the_connect_and_ids_through_a_pause(rig, rtsp):
    from sensor_msgs.msg import CompressedImage

    live = {"max_gap": 20, "timeout": 4}
    site = write_site(rig.site, {A: {"source": rtsp.url("a")}}, live=live)
    renderer = PictureRenderer(site, A, scale=2 / 3)
    pictures = (renderer.render(car(time, 4)) for time in times(0, 16))
    video = encode(pictures, 10, rig.folder / "a.mp4")
    kept = rig.collect(CompressedImage, f"{A}/image_raw/compressed")
    nodes = rig.start("fusion_node"), rig.start("event_node")
    rig.ready(*nodes)
    rtsp.play({"a": video})
    camera = rig.start("camera_node", republish=True)

    def west_of(x):
        return rig.live and any(track.position.x < x for track in rig.live[-1].tracks)

    rig.until(lambda: west_of(-15) and rig.live[-1].tracks[0].velocity.x > 3)
    [first] = rig.live[-1].tracks
    rig.until(lambda: not west_of(-10))
    with rtsp.paused():
        rig.spin(2.5)
    rig.until(lambda: any(e.type == "movement" and e.id == first.id for e in rig.events))
    assert rig.status(f"camera_node: {A}")["reconnects"] == "0"
    rig.stop(camera, *nodes)

    path = [
        (seconds(message.header.stamp), track.position.x)
        for message in rig.tracks
        for track in message.tracks
        if track.id == first.id
    ]
    stamps, xs = np.array(path).T
    assert np.polyfit(stamps - stamps[0], xs, 1)[0] == pytest.approx(5, rel=0.04)
    assert np.diff([seconds(message.header.stamp) for message in rig.tracks]).min() > 0.07
    assert read_message(kept[-1]).shape == (540, 960, 3)
    assert {seconds(m.header.stamp) for m in kept} & set(stamps)
