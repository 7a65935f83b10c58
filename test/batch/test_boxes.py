"""A detector's boxes in `run`."""

import threading

import cv2
import numpy as np
import pandas as pd
import pytest
from bag_maker import header, image, make, write_bag
from footage_reader import Footage

from benchmarks.survey import PATH_SITE, file_name, film_path, walkers
from hmm_tracker.cli.main import main
from hmm_tracker.detection import Detector
from hmm_tracker.display.drawing import BOX
from hmm_tracker.foreground import Foreground
from hmm_tracker.records import Detection
from hmm_tracker.sources.messages.boxes import encode_boxes

HEADER = "frame,class,score,left,top,width,height\n"


def stored(path, frames, seen=walkers):
    rows = []
    for frame in frames:
        places = [(x, y) for x, y in seen(frame / 5) if 0.3 < x < 12.5]
        rows += [f"{frame},person,0.9,{20 * x - 5},{91 - 20 * y},10,10" for x, y in places]
        rows += [] if places else [f"{frame},,,,,,"]
    path.write_text(HEADER + "\n".join(rows) + "\n")
    return f"top={path}"


def lone(time):
    return [(1.2 * (time - 20), 2.4)]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    pytest.importorskip("onnxruntime")
    from tiny_detectors import tiny_detector

    return tiny_detector(tmp_path_factory.mktemp("model") / "red.onnx", name="person")


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    """Empty for 20 s, and then crossed by one walker, at a rate at which frames are skipped."""
    return film_path(tmp_path_factory.mktemp("lone") / file_name(0), 0, 34, 20, lone)


@pytest.mark.parametrize("jobs", [1, 2])
def test_stored_boxes_are_numbered_across_the_files(survey, tmp_path, jobs):
    boxes = stored(tmp_path / "boxes.csv", range(750))
    result = survey.run(tmp_path, "--detections", boxes, "--no-masks", "--jobs", jobs)
    assert result.moves == survey.whole.moves and "foreground" not in result.summary["stages"]
    assert result.times == pytest.approx(survey.whole.times, abs=1)
    health = result.summary["cameras"]["top"]["detector"]
    assert (health["looks"], health["problem"]) == (750, None)


def test_boxes_alone_need_a_rate_and_no_video(survey, tmp_path, capfd, results):
    boxes = stored(tmp_path / "boxes.csv", range(300))
    words = ["run", str(survey.site), "--no-masks", "--out", str(tmp_path), "--detections", boxes]
    assert main(words) == 2 and "cameras.top.fps" in capfd.readouterr().err
    assert main([*words, "--fps", "5"]) == 0
    assert results(tmp_path).moves == survey.whole.moves[:5]
    assert main(survey.words(tmp_path, "--no-masks")) == 2
    assert "nothing to track" in capfd.readouterr().err


@pytest.mark.parametrize("flags", [[], ["--no-masks"]])
def test_a_bags_boxes_are_tracked_though_they_come_late(survey, tmp_path, results, flags):
    rows = []
    for index, picture in Footage(survey.files).frames():
        time = 1000 + index / 5
        places = [(x, y) for x, y in walkers(index / 5) if 0.3 < x < 12.5]
        found = [Detection("0", 0.9, 20 * x - 5, 91 - 20 * y, 10, 10) for x, y in places]
        rows += [("/top/image_raw", time, image(time, picture, "bgr8"))]
        rows += [("/yolo", time + 0.3, encode_boxes(make, header(time), found))]
    (site := tmp_path / "site.yaml").write_text(
        PATH_SITE.replace("top: {", "top: {detections: /yolo, ")
    )
    bag = write_bag(tmp_path / "bag", rows)
    assert main(["run", str(site), "--bag", str(bag), "--out", str(tmp_path), *flags]) == 0
    result = results(tmp_path)
    health = result.summary["cameras"]["top"]["detector"]
    assert result.moves == survey.whole.moves[:2] and (health["looks"], health["problem"]) == (
        125,
        None,
    )


@pytest.mark.parametrize(
    ("frames", "seen", "words"),
    [(range(100), walkers, "gave nothing for"), (range(750), lambda _: [], "something in 0 of")],
    ids=["dead", "blind"],
)
def test_a_useless_detector_is_named_and_costs_no_count(
    survey, tmp_path, caplog, frames, seen, words
):
    result = survey.run(tmp_path, "--detections", stored(tmp_path / "boxes.csv", frames, seen))
    assert words in result.summary["cameras"]["top"]["detector"]["problem"]
    assert words in caplog.text and result.moves == survey.whole.moves


def test_a_models_boxes_are_stored_and_give_the_same_tracks_again(survey, tmp_path, model, video):
    first = survey.run(tmp_path, "--detector", model, files=video)
    file = tmp_path / "top.detections.csv"
    looked = pd.read_csv(file).frame.unique() / 20
    assert np.histogram(looked, [0, 17.99, 22, 27.99])[0][[0, 2]].tolist() == [9, 30]
    again = survey.run(tmp_path, "--detections", f"top={file}", files=video)
    assert first.moves == [("west", "east")] and again.tracks.equals(first.tracks)
    assert file.exists()


def test_the_sites_detector_runs_and_may_die(survey, tmp_path, model, video, monkeypatch, results):
    detect, calls = Detector.detect, iter(range(15))

    def failing(self, picture):
        if next(calls, None) is None:
            raise RuntimeError("the device is lost")
        return detect(self, picture)

    monkeypatch.setattr(Detector, "detect", failing)
    (site := tmp_path / "site.yaml").write_text(f"{PATH_SITE}detector: {{model: {model}}}\n")
    assert main(["run", str(site), *survey.words(tmp_path, files=video)[2:]]) == 0
    result = results(tmp_path)
    assert "the device is lost" in result.summary["cameras"]["top"]["detector"]["problem"]
    assert result.moves == [("west", "east")]


@pytest.mark.parametrize("jobs", [1, 2])
def test_the_video_draws_the_boxes(survey, tmp_path, jobs, monkeypatch):
    monkeypatch.setattr("hmm_tracker.batch.plan.MIN_CHUNK", 1)
    boxes = stored(tmp_path / "boxes.csv", [5], lambda _: [(6.4, 2.4)])
    survey.run(tmp_path, "--detections", boxes, "--video", "--to", 3, "--jobs", jobs)
    pictures = [picture for _, picture in Footage(tmp_path / "annotated.mp4").frames()]
    edges = [cv2.cvtColor(p[220:260, 612:618], cv2.COLOR_BGR2GRAY).mean(0).max() for p in pictures]
    assert len(pictures) == 15 and edges[5] > 0.85 * np.dot(BOX, (0.11, 0.59, 0.3)) > edges[10]


@pytest.mark.parametrize("case", ["masks", "part", "detector", "video"])
def test_the_stages_side_by_side_write_what_one_core_does(
    survey, tmp_path, model, video, monkeypatch, case
):
    monkeypatch.setattr("hmm_tracker.cli.run.cores", lambda: 2)
    threads, segment = set(), Foreground.step

    def noted(*arguments):
        threads.add(threading.current_thread())
        return segment(*arguments)

    def written(out, *more):
        flags = {
            "part": ["--from", 22, "--to", 25, "--backgrounds", out / "backgrounds"],
            "detector": ["--detector", model],
            "video": ["--video", "--from", 30],
        }.get(case, [])
        summary = survey.run(out, "--no-report", *flags, *more, files=video).summary
        files = [path for path in out.rglob("*.*") if path.suffix in (".csv", ".jsonl", ".mp4")]
        return (
            {key: value for key, value in summary.items() if key not in ("wall_s", "stages")},
            {path.name: path.read_bytes() for path in files},
            [np.load(path)["background"].tolist() for path in out.rglob("*.npz")],
        )

    monkeypatch.setattr(Foreground, "step", noted)
    alone = written(tmp_path / "one", "--jobs", 1)
    assert threads == {threading.current_thread()} and alone[0]["tracks"]
    assert written(tmp_path / "two") == alone
    assert (len(threads) > 1) == (case != "video")
