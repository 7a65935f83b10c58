"""Reading that spares needless frames gives the same shots as reading that decodes them all."""

import math
import shutil
import subprocess

import numpy as np
import pytest

from hmm_tracker.pipeline import FrameSelection
from hmm_tracker.site import parse_site
from hmm_tracker.sources.video.videos import Videos

pytestmark = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs the ffmpeg program")

H264 = "-c:v libx264 -g 25 -x264-params bframes=3:b-adapt=0"
UNEVEN = r"-vf select=gt(random(0)\,0.3) -vsync vfr"


def film(path, options, rate=30):
    source = f"-f lavfi -i testsrc2=s=96x64:r={rate}:d=8"
    subprocess.run([*f"ffmpeg -v error {source} {options}".split(), path], check=True)
    return path


def spared(path, start=-math.inf, **keys):
    """How many frames were not decoded. The shots must be the same for it."""
    camera = {"image_size": [96, 64], "calibration": {"metres_per_pixel": 0.1}} | keys
    site = parse_site({"version": 1, "cameras": {"top": camera}})
    read = [Videos(site, {"top": path}) for _ in range(2)]
    every, thinned = (
        list(v.shots(start, selection=FrameSelection(site, ["top"], v is read[0]))) for v in read
    )
    assert [(s.number, s.stamp) for s in thinned] == [(s.number, s.stamp) for s in every]
    assert all(np.array_equal(a.image, b.image) for a, b in zip(every, thinned, strict=True))
    assert read[0].health("top") == read[1].health("top")
    assert len(every) > 20
    return sum(shot.whole is None for shot in thinned)


@pytest.mark.parametrize("start", [-math.inf, 4.1])
@pytest.mark.parametrize("rate", [25, "30000/1001", 60])
@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts"])
def test_frames_are_spared(tmp_path, name, rate, start):
    assert spared(film(tmp_path / name, H264, rate), start, time_offset=0.37) > 15


@pytest.mark.parametrize(
    "options", [f"{UNEVEN} {H264}", f"{H264}:open-gop=1", f"{H264}:b-pyramid=none"]
)
def test_at_an_uneven_rate_and_in_other_orders(tmp_path, options):
    assert spared(film(tmp_path / "a.mp4", options)) > 15


def test_across_the_cuts_between_files(tmp_path):
    film(tmp_path / "%d.mp4", f"{H264} -f segment -segment_time 1.5 -reset_timestamps 1")
    assert spared(tmp_path) > 15


@pytest.mark.parametrize(
    ("name", "options", "keys"),
    [
        ("a.mp4", "-c:v libx264 -bf 0", {}),
        ("a.mp4", f"{H264} -flags +ildct", {}),
        ("a.mp4", H264, {"fps": 50}),
        ("a.avi", H264, {}),
        ("a.mp4", "-c:v mpeg4 -bf 2", {}),
    ],
)
def test_other_video_is_decoded_whole(tmp_path, name, options, keys):
    assert spared(film(tmp_path / name, options), **keys) == 0


@pytest.mark.parametrize("seed", range(8))
def test_damage_moves_no_frames_number(tmp_path, seed):
    path, rng = film(tmp_path / "a.mp4", H264), np.random.default_rng(seed)
    data = np.fromfile(path, np.uint8)
    for at in rng.integers(len(data) // 5, len(data) * 4 // 5, 5):
        data[at : at + 20] = rng.integers(0, 256, 20)
    data.tofile(path)
    camera = {"image_size": [96, 64], "calibration": {"metres_per_pixel": 0.1}}
    videos = Videos(parse_site({"version": 1, "cameras": {"top": camera}}), {"top": path})
    for whole in False, True:
        shots = list(videos.shots(selection=FrameSelection(videos.site, ["top"], whole)))
        assert len(shots) > 200
        assert [shot.number for shot in shots] == [round(30 * shot.stamp) for shot in shots]
