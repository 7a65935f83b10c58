import base64
import shutil
import ssl
import subprocess
import time
from itertools import pairwise

import mock_camera
import numpy as np
import pytest
from mock_camera import PASSWORD, SIZE, MockCamera
from rtsp_camera import encode

from hmm_tracker.errors import InputError
from hmm_tracker.site import parse_site
from hmm_tracker.sources.streams import address
from hmm_tracker.sources.streams import stream as streams


def site_of(source, ca_file=None, **live):
    camera = {"image_size": list(SIZE), "source": source, "calibration": {"metres_per_pixel": 0.1}}
    camera |= {"ca_file": str(ca_file)} if ca_file else {}
    return parse_site({"version": 1, "cameras": {"a": camera}, "live": {"timeout": 0.6} | live})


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
    assert address.redact(url) == shown


def plays(site):
    frames = []
    stream = streams.Stream(site, "a", lambda *frame: frames.append(frame))
    stream.start()
    until(lambda: frames or stream.problem)
    stream.close()
    return bool(frames)


@pytest.mark.parametrize("scheme", ["http", "rtsp"])
def test_a_password_comes_from_the_environment_whatever_it_holds(monkeypatch, scheme):
    password = "p@ss/w:o#r?d %41+"
    monkeypatch.setattr(mock_camera, "LOGIN", base64.b64encode(f"admin:{password}".encode()))
    site = site_of(scheme + "://admin:${CAMERA_PASSWORD}@${CAMERA_HOST}/live")
    with pytest.raises(InputError, match="no CAMERA_PASSWORD"):
        plays(site)
    with MockCamera(scheme) as camera:
        monkeypatch.setenv("CAMERA_PASSWORD", password)
        monkeypatch.setenv("CAMERA_HOST", camera.host)
        assert plays(site)


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs the openssl program")
def test_a_cameras_own_certificate_is_trusted_and_no_other(tmp_path):
    for name in "own", "other":
        words = f"openssl req -x509 -newkey rsa:2048 -nodes -keyout {name}.key -out {name}.pem"
        words += " -subj /CN=127.0.0.1 -addext subjectAltName=IP:127.0.0.1"
        subprocess.run(words.split(), cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "own.pem", tmp_path / "own.key")
    with MockCamera("https", tls) as camera:
        assert plays(site_of(camera.url, tmp_path / "own.pem"))
        assert not plays(site_of(camera.url, tmp_path / "other.pem"))


def numbered(index):
    """A picture whose stripes spell its index in binary."""
    bits = np.array([index >> bit & 1 for bit in range(10)], np.uint8)
    return np.tile(np.repeat(bits * 200 + 20, SIZE[0] // 10)[:, None], (SIZE[1], 1, 3))


def number_of(picture):
    return sum(int(picture[60, 8 + 16 * bit, 0] > 128) << bit for bit in range(10))


@pytest.mark.parametrize("b_frames", [0, 2])
def test_h264_over_rtsp_is_dated_by_its_own_times_through_a_pause(rtsp, tmp_path, b_frames):
    video = encode(map(numbered, range(900)), 10, tmp_path / "a.mp4", "-bf", b_frames)
    rtsp.play({"a": video})
    frames, site = [], site_of(rtsp.url("a"), timeout=4, max_gap=30)
    stream = streams.Stream(site, "a", lambda t, picture: frames.append((t, number_of(picture))))
    stream.start()
    until(lambda: len(frames) > 10)
    with rtsp.paused():
        time.sleep(2.5)
    until(lambda: len(frames) > 50 and (b_frames or stream.dated_by == "camera"))
    stream.close()
    stamps, numbers = np.array(frames).T
    assert stream.reconnects == 0
    assert (np.diff(numbers) == 1).all()
    assert np.median(np.diff(stamps)) == pytest.approx(0.1, abs=0.003)
    assert np.diff(stamps).min() > 0.07
    assert stamps[-1] - stamps[0] == pytest.approx((numbers[-1] - numbers[0]) / 10, rel=0.03)
