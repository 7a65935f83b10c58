"""Video as recorders and editors leave it. Each frame's grey level is its number."""

import shutil
import subprocess

import av
import numpy as np
import pytest

from hmm_tracker.display.video_writer import VideoWriter
from hmm_tracker.errors import InputError
from hmm_tracker.site import parse_site
from hmm_tracker.sources.video.video_file import VideoFile
from hmm_tracker.sources.video.videos import Videos

pytestmark = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs the ffmpeg program")

FPS, FRAMES = 15, 120
H264 = "-c:v libx264 -preset veryfast -g 20"
EVEN = [k / FPS for k in range(FRAMES)]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("videos")
    video = VideoWriter(folder / "source.mp4", FPS)
    for index in range(FRAMES):
        picture = np.random.default_rng(index).integers(0, 255, (64, 96, 3), np.uint8)
        picture[:32, :48] = 2 * index
        video.write(picture)
    video.close()

    def make(name, options, before="", source="source.mp4"):
        words = f"ffmpeg -v error -y {before} -i {source} {options} {name}"
        subprocess.run(words.split(), check=True, cwd=folder)
        return folder / name

    return make


def listed(video, start=0.0):
    return [(index, time) for index, time, _ in video.frames(start, counted=True)]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((f"a.{kind}", H264) for kind in ("mp4", "mkv", "ts", "avi", "flv", "h264")),
        ("hevc.mp4", "-c:v libx265 -preset ultrafast -x265-params log-level=none:keyint=20"),
        ("program.mpg", f"{H264} -f vob"),
        ("mpeg4.avi", "-c:v mpeg4 -bf 2 -q:v 2"),
        ("fragments.mp4", f"{H264} -movflags frag_keyframe+empty_moov"),
        ("sound.mkv", f"-f lavfi -i sine=d=12 {H264}"),
        ("sound.mp4", f"-f lavfi -i sine=d=12 {H264}"),
    ],
)
def test_every_container_gives_the_same_times_from_any_start(made, name, options):
    video = VideoFile(made(name, options))
    assert listed(video) == list(enumerate(EVEN)) and not video.unreadable
    assert (video.duration, video.count()) == (pytest.approx(FRAMES / FPS), FRAMES)
    assert listed(video, 5.0) == list(enumerate(EVEN))[75:]
    sought = next(video.frames(5.0))[2].picture()
    assert np.array_equal(sought, list(video.frames())[75][2].picture())
    assert int(sought[8, 8, 1]) == pytest.approx(150, abs=3)


@pytest.mark.parametrize("kind", ["mp4", "mkv", "ts"])
@pytest.mark.parametrize(
    ("change", "times"),
    [
        ("setpts=PTS+gte(T\\,4)*60/TB", [t + 60 * (t >= 4) for t in EVEN]),
        ("select=lt(n\\,60)+not(mod(n\\,3))", EVEN[:60] + EVEN[60::3]),
    ],
    ids=["gap", "slower"],
)
def test_times_are_the_frames_own(made, kind, change, times):
    video = VideoFile(made(f"uneven.{kind}", f"-vf {change} -vsync passthrough {H264}"))
    assert [time for _, time in listed(video)] == pytest.approx(times, abs=1e-3)
    assert listed(video, times[70] - 0.01) == listed(video)[70:] and not video.unreadable


def test_a_rate_that_is_given_keeps_gaps(made):
    path = made("gap.mp4", f"-vf setpts=PTS+gte(T\\,4)*60/TB -vsync passthrough {H264}")
    video = VideoFile(path, fps=30)
    times = [k / 30 + 30 * (k >= 60) for k in range(FRAMES)]
    assert [time for _, time in listed(video)] == pytest.approx(times)
    assert listed(video, 33) == listed(video)[90:] and video.duration == pytest.approx(34)


def test_stamps_that_start_again_carry_on(made):
    path = made("twice.ts", H264)
    path.write_bytes(2 * path.read_bytes())
    video = VideoFile(path)
    assert [time for _, time in listed(video, 10)] == pytest.approx([8 + t for t in EVEN[30:]])


def test_a_title_that_is_not_unicode_is_no_obstacle(made):
    path = made("titled.mkv", "-c copy -metadata title=Stra_e -metadata:s:v title=Stra_e")
    path.write_bytes(path.read_bytes().replace(b"Stra_e", b"Stra\xdfe"))
    assert listed(VideoFile(path)) == list(enumerate(EVEN))


def test_a_trimmed_video_is_not_damaged(made):
    video = VideoFile(made("trimmed.mp4", "-c copy", "-ss 2"))
    assert listed(video) == list(enumerate(EVEN[:90])) and not video.unreadable
    assert video.count() == 90


@pytest.mark.parametrize("name", ["cut.mkv", "cut.avi", "cut.mp4"])
def test_a_video_that_is_cut_short_keeps_its_length(made, name):
    path = made(name, H264 + " -movflags faststart" * name.endswith("mp4"))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    video = VideoFile(path)
    assert 40 < len(listed(video)) == pytest.approx(FRAMES - video.unreadable, abs=4)
    assert video.unreadable > 40 and video.duration == pytest.approx(FRAMES / FPS, abs=0.1)


def test_an_mp4_without_its_index_gets_no_false_hope(made):
    path = made("unfinished.mp4", H264)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match="index is missing") as caught:
        VideoFile(path)
    assert "ffmpeg" not in str(caught.value)


@pytest.mark.parametrize("degrees", [90, 180, 270])
def test_pictures_are_upright_as_ffmpeg_shows_them(made, degrees):
    path = made("turned.mp4", "-c copy")
    data = bytearray(path.read_bytes())
    cos, sin = (round(f(np.radians(degrees))) << 16 for f in (np.cos, np.sin))
    at = data.rindex(b"tkhd") + 44  # the track's matrix
    data[at : at + 20] = np.array([cos, sin, 0, -sin, cos], ">i4").tobytes()
    path.write_bytes(data)
    wanted = next(VideoFile(made("upright.mkv", "-c:v ffv1", source=path.name)).frames())[2]
    found = next(VideoFile(path).frames())[2]
    assert found.size == wanted.size == ((96, 64) if degrees == 180 else (64, 96))
    assert np.abs(found.picture() - wanted.picture().astype(int)).mean() < 2


@pytest.mark.parametrize("options", [f"-vf setsar=2 {H264}", "-c copy -aspect 3:1"])
def test_pixels_are_made_square_by_the_codecs_word_or_the_containers(made, options):
    video = VideoFile(made("wide.mp4", options))
    assert (video.stored_size, video.size) == ((96, 64), (192, 64))
    assert next(video.frames())[2].picture().shape == (64, 192, 3)


@pytest.mark.parametrize("matrix", ["ycgco", "bt2020c", "ictcp", "chroma-derived-nc"])
def test_any_colour_matrix_is_read(made, matrix):
    video = VideoFile(made("matrix.mp4", f"-frames:v 40 {H264} -colorspace {matrix}"))
    assert list(video.frames())[30][2].picture()[8, 8] == pytest.approx([60] * 3, abs=4)


def overhead(*size):
    camera = {"image_size": list(size), "calibration": {"metres_per_pixel": 0.1}}
    return parse_site({"version": 1, "cameras": {"top": camera}})


def test_a_bare_stream_that_states_no_rate_needs_one(made):
    files = {"top": [made("whole.mp4", "-c copy"), made("bare.mjpeg", "-frames:v 3")]}
    with pytest.raises(InputError, match=r"bare\.mjpeg.*--fps"):
        Videos(overhead(96, 64), files)
    assert Videos(overhead(96, 64), files, fps=5).parts["top"][1].clip.duration == 0.6


def test_a_calibration_that_cannot_be_converted_to_square_pixels_is_refused(made):
    files = {"top": made("wide.mp4", "-c copy -aspect 3:1")}
    with pytest.raises(InputError, match=r"not square.*\[192, 64\]"):
        Videos(overhead(96, 64), files, adapt=True)
    assert next(Videos(overhead(192, 64), files).shots()).image.shape == (64, 192, 3)


def test_what_we_write_is_what_browsers_play(made):
    path = made("copy.mp4", "-c copy").with_name("source.mp4")
    with av.open(str(path)) as container:
        codec = container.streams.video[0].codec_context
        assert (codec.name, codec.pix_fmt) == ("h264", "yuv420p")
    assert path.read_bytes().index(b"moov") < path.read_bytes().index(b"mdat")
