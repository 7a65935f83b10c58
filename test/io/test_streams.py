import random
import time
from itertools import pairwise

import pytest
from mock_camera import PASSWORD, SIZE, MockCamera

from hmm_tracker.io import streams
from hmm_tracker.site import parse_site


def site_of(source):
    camera = {"image_size": list(SIZE), "source": source, "calibration": {"metres_per_pixel": 0.1}}
    return parse_site({"version": 1, "cameras": {"a": camera}, "live": {"timeout": 0.6}})


def until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("scheme", ["http", "rtsp"])
def test_a_stream_that_stalls_is_reported_and_opened_again(scheme, capfd):
    with MockCamera(scheme) as camera:
        frames = []
        stream = streams.Stream(site_of(camera.url), "a", lambda *frame: frames.append(frame))
        stream.start()
        until(lambda: len(frames) > 5)
        camera.stalled = True
        until(lambda: stream.problem)
        problem, before, camera.stalled = stream.problem, len(frames), False
        until(lambda: len(frames) > before + 5)
        stream.close()
    assert f"{scheme}://{camera.host} stalled" in problem
    assert stream.reconnects >= 1
    assert all(picture.shape[1::-1] == SIZE for _, picture in frames)
    assert all(b[0] > a[0] for a, b in pairwise(frames))
    assert PASSWORD not in problem + "".join(capfd.readouterr())


def test_a_wrong_password_is_retried_ever_more_slowly(monkeypatch):
    monkeypatch.setattr(streams, "FIRST_RETRY", 0.01)
    monkeypatch.setattr(streams, "LAST_RETRY", 0.08)
    with MockCamera("rtsp") as camera:
        stream = streams.Stream(site_of(camera.url.replace(PASSWORD, "wrong")), "a", print)
        stream.start()
        until(lambda: stream.reconnects > 5)
        stream.close()
    assert "gives no picture; trying again in 0.08 s" in stream.problem


def test_a_missing_device_is_named():
    stream = streams.Stream(site_of("/dev/video-unplugged"), "a", print)
    stream.start()
    until(lambda: stream.problem)
    stream.close()
    assert "/dev/video-unplugged gives no picture" in stream.problem


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("rtsp://admin:secret@camera.example:554/main", "rtsp://camera.example:554"),
        ("rtsp://admin:sec@ret@[::1]/main", "rtsp://[::1]"),
        ("rtsp://camera.example/user=admin&password=secret", "rtsp://camera.example"),
        ("http://camera.example?password=sec@ret", "http://..."),
        ("rtsp://admin:sec/ret@camera.example", "rtsp://..."),
        ("rtsp://admin:secret", "rtsp://..."),
    ],
)
def test_no_password_is_shown(url, shown):
    assert streams.redact(url) == shown


@pytest.mark.parametrize("drift", [0.9995, 1.0005])
def test_stamps_shed_the_jitter_of_the_network(drift):
    rng, stamp, errors = random.Random(0), 0.0, []
    for index in range(20000):
        taken = 1000 + index * 0.1 * drift
        stamp = streams.steady_stamp(stamp, 0.1, taken + rng.random() * 0.09)
        errors.append(stamp - taken)
    assert 0 <= min(errors) <= max(errors[100:]) < 0.03
