"""The pipeline's stages take turns over many frames; nothing may depend on how many."""

import itertools
import threading
import time

import pytest

from benchmarks.accuracy.clips import track
from benchmarks.scenes import box, make_site, pole
from hmm_tracker.batch import offline, turns
from hmm_tracker.display.video_writer import VideoWriter
from hmm_tracker.errors import InputError
from hmm_tracker.simulator import MaskRenderer, traffic
from hmm_tracker.sources.recording import Shot
from hmm_tracker.sources.video.videos import Videos
from hmm_tracker.stopwatch import Stopwatch

FRAMES = 3 * offline.TURN + 5


def batches(run, shots, threaded=False):
    return run.fuse(observation for _, observation in run.observe(shots, threaded))


def stage_threads():
    return [thread for thread in threading.enumerate() if thread.name.startswith("stage")]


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
@pytest.mark.parametrize("threaded", [False, True])
def test_every_frame_before_a_bad_one_is_committed(scene, good, threaded):
    site, videos = scene
    shots, frames = list(itertools.islice(videos.shots(), good)), []
    bad = Shot("a", 99.0, shots[0].image[:9])
    with pytest.raises(InputError, match="calibrated at"):
        for batch in batches(offline.OfflineRun(site, videos), [*shots, bad, *shots], threaded):
            frames += batch.frames
    assert [frame.time for frame in frames] == pytest.approx([shot.stamp for shot in shots])
    assert not stage_threads()


@pytest.mark.parametrize(("pictures", "ahead"), [(0.5, 1), (3, 3), (1000, offline.TURN)])
def test_few_pictures_are_read_ahead_when_they_are_large(scene, monkeypatch, pictures, ahead):
    site, videos = scene
    monkeypatch.setattr(turns, "TURN_BYTES", pictures * next(videos.shots()).image.nbytes)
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


def test_a_thread_leads_by_a_few_turns_and_ends_with_its_reader():
    made = []
    items = turns.in_turns((made.append(n) or (n,) for n in itertools.count()), 5, threaded=True)
    assert list(itertools.islice(items, 7)) == [(n,) for n in range(7)]
    time.sleep(0.1)
    assert stage_threads()
    items.close()
    assert 10 <= len(made) <= 5 * (2 + turns.AHEAD) and not stage_threads()


def test_a_stage_is_charged_for_its_helpers_but_not_for_other_stages():
    watch, worked, leave = Stopwatch(), threading.Event(), threading.Event()

    def spin():
        while time.thread_time() < 0.2:
            pass

    def other():
        with watch("other"):
            spin()
        worked.set()
        leave.wait()

    with watch("waiting"), watch.with_helpers("helped"):
        threading.Thread(target=other).start()
        (helper := threading.Thread(target=spin)).start()
        helper.join()
        worked.wait()
    leave.set()
    assert watch.seconds == pytest.approx({"waiting": 0, "helped": 0.2, "other": 0.2}, abs=0.08)
