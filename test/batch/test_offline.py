"""The pipeline's stages take turns over many frames; nothing may depend on how many."""

import itertools

import pytest

from benchmarks.accuracy.clips import track
from benchmarks.scenes import box, make_site, pole
from hmm_tracker.batch import offline
from hmm_tracker.display.video_writer import VideoWriter
from hmm_tracker.errors import InputError
from hmm_tracker.simulator import MaskRenderer, traffic
from hmm_tracker.sources.recording import Shot
from hmm_tracker.sources.video.videos import Videos

FRAMES = 3 * offline.TURN + 5


def batches(run, shots):
    return run.fuse(observation for _, observation in run.observe(shots))


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    """A site, and a video of white walkers on black."""
    site = make_site(
        {"a": pole((0, -12, 8), (0, 0))}, box(-5, -5, 5, 5), live={"watch_view": False}
    )
    renderer, path = MaskRenderer(site, "a", scale=1), tmp_path_factory.mktemp("video") / "a.mp4"
    video = VideoWriter(path, 10)
    for now in itertools.islice(traffic(site, 20, 10, seed=1, per_minute=40), FRAMES):
        video.write(renderer.render(now))
    video.close()
    return site, Videos(site, {"a": path})


def test_turns_change_no_track(scene, monkeypatch):
    frames = track(*scene)
    monkeypatch.setattr(offline, "TURN", 1)
    assert len(frames) == FRAMES and any(frame.tracks for frame in frames)
    assert track(*scene) == frames


@pytest.mark.parametrize("good", [1, offline.TURN, 2 * offline.TURN + 7])
def test_every_frame_before_a_bad_one_is_committed(scene, good):
    site, videos = scene
    shots, frames = list(itertools.islice(videos.shots(), good)), []
    bad = Shot("a", 99.0, shots[0].image[:9])
    with pytest.raises(InputError, match="calibrated at"):
        for batch in batches(offline.OfflineRun(site, videos), [*shots, bad]):
            frames += batch.frames
    assert [frame.time for frame in frames] == pytest.approx([shot.stamp for shot in shots])


@pytest.mark.parametrize(("pictures", "ahead"), [(0.5, 1), (3, 3), (1000, offline.TURN)])
def test_few_pictures_are_read_ahead_when_they_are_large(scene, monkeypatch, pictures, ahead):
    site, videos = scene
    monkeypatch.setattr(offline, "TURN_BYTES", pictures * next(videos.shots()).image.nbytes)
    run, waiting = offline.OfflineRun(site, videos), [0]
    step = run.foregrounds["a"].step

    def read():
        for shot in videos.shots():
            waiting.append(waiting[-1] + 1)
            yield shot

    def segment(*arguments):
        waiting.append(waiting[-1] - 1)
        return step(*arguments)

    monkeypatch.setattr(run.foregrounds["a"], "step", segment)
    list(batches(run, read()))
    assert (max(waiting), waiting[-1]) == (ahead, 0)
