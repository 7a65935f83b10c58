"""What the review page is served, from every kind of results."""

import base64
import contextlib
import http.client
import io
import json
import threading

import av
import cv2
import numpy as np
import pytest
from bag_maker import image, write_bag
from counted import rows
from junction import CAMERAS, T0, write_site
from reviewed import EXITS, SECTIONS, brightness, film, frames, write_run

from hmm_tracker.cli import serving
from hmm_tracker.cli.main import main
from hmm_tracker.display.video_writer import VideoWriter
from hmm_tracker.results.live_events import LiveEvents
from hmm_tracker.results.logbook import Video
from hmm_tracker.results.store import Store
from hmm_tracker.web.review import stored_tracks
from hmm_tracker.web.review.footage import Footage
from hmm_tracker.web.review.rewriter import Rewriter
from hmm_tracker.web.server import listen


@pytest.fixture
def reviewing(monkeypatch):
    """Runs the command, and gives a function that sends it requests. No report is rewritten."""
    monkeypatch.setattr(Rewriter, "_write", lambda _: None)

    @contextlib.contextmanager
    def review(*arguments):
        pages, ready, done = [], threading.Event(), threading.Event()
        monkeypatch.setattr(
            serving, "serve", lambda page, *_: (pages.append(page), ready.set(), done.wait(60))
        )
        words = ["review", *map(str, arguments)]
        (command := threading.Thread(target=lambda: (main(words), ready.set()))).start()
        ready.wait(60)
        server, url = listen(pages[0])

        def send(name, body=None, status=200, **headers):
            link = http.client.HTTPConnection(*server.socket.getsockname(), timeout=30)
            headers |= {"Content-Type": "application/json"}
            address = f"/{url.split('/')[3]}/{name}"
            link.request("POST" if body else "GET", address, body and json.dumps(body), headers)
            data = (response := link.getresponse()).read()
            assert response.status == status, data
            return json.loads(data) if "json" in response.headers["Content-Type"] else data

        with server:
            threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
            try:
                yield send
            finally:
                done.set()
                server.shutdown()
                command.join()

    return review


@pytest.fixture
def run(tmp_path):
    return write_run(tmp_path, filmed=True)


def assert_shows(send, time, camera=CAMERAS[0]):
    """The pictures are of their times, and carry the tracks of those times."""
    piece, stored = send(f"piece?camera={camera}&index={time // 4:.0f}"), [*frames()]
    assert len(piece["frames"]) == 20
    for frame in piece["frames"]:
        data = np.frombuffer(base64.b64decode(frame["picture"].partition(",")[2]), np.uint8)
        assert cv2.imdecode(data, 0).mean() == pytest.approx(brightness(frame["time"]), abs=3)
        tracks = stored[round(5 * (frame["time"] - T0))].tracks
        assert [box[0] for box in frame["boxes"]] == [track.id for track in tracks]


def remove(number):
    return {"row": ["remove", number, EXITS[number], None, None, None, None, None]}


def test_any_time_of_any_camera_is_shown_also_from_a_sorted_table(reviewing, run, monkeypatch):
    monkeypatch.setattr(stored_tracks, "BLOCK", 500)
    for _ in range(2):
        with reviewing(*run) as send:
            for second in 108, 112, 112, 52, 56, 60:  # on from where it stopped, and anew
                assert_shows(send, T0 + second)
            assert_shows(send, T0 + 8, CAMERAS[1])
        header, *lines = (run[1] / "tracks.csv").read_text().splitlines()
        (run[1] / "tracks.csv").write_text("\n".join([header, *reversed(lines)]))


def test_videos_that_have_moved_are_found_with_input(reviewing, run, tmp_path, caplog):
    (tmp_path / CAMERAS[0]).rename(moved := tmp_path / "elsewhere")
    with reviewing(*run) as send:
        piece = send(f"piece?camera={CAMERAS[0]}&index={T0 // 4 + 2:.0f}")
        assert "--input" in piece["problem"] and "--input" in caplog.text and piece["tracks"]
    with reviewing(*run, "--input", f"{CAMERAS[0]}={moved}") as send:
        assert_shows(send, T0 + 68)


def test_a_store_is_reviewed_with_a_recorders_video(reviewing, tmp_path):
    site = write_site(tmp_path / "site.yaml", **SECTIONS)
    stage = LiveEvents(site, store := Store(site, tmp_path / "store"))
    for frame in frames():
        stage.step(1_767_262_020_123_456, frame, False)
    store.close()
    film(video := tmp_path / "a.mp4", T0)
    flags = "--input", f"{CAMERAS[0]}={video}", "--start-time", "2026-01-01T10:07"
    with reviewing(site.path, tmp_path / "store", *flags) as send:
        assert_shows(send, T0 + 28)
        (doubt,) = (own for own in send("outline")["doubts"] if not own["missed"])
        row = ["remove", doubt["id"], doubt["time"], None, None, None, None, doubt["run"]]
        assert send("decide", {"row": row})["total"] == 9
    assert rows(tmp_path / "store/corrections.csv")[0]["run_id"] == "1767262020123456"


@pytest.mark.parametrize(("storage", "pace"), [("MCAP", 1), ("SQLITE3", 1.6)])
def test_a_bag_is_sought_by_its_stamps_whatever_the_recorders_clock(tmp_path, storage, pace):
    def message(time):
        return image(time, np.full((54, 96), brightness(time), np.uint8))

    messages = [("/a", 5e8 + pace * k / 5, message(T0 + k / 5)) for k in range(600)]
    video = Video(T0, 2.0**31, CAMERAS[0], str(write_bag(tmp_path / "bag", messages, storage)))
    footage = Footage(write_site(tmp_path / "site.yaml"), [video], {CAMERAS[0]: "/a"})
    for start in T0, T0 + 40, T0 + 116:
        shown = [(t, p.mean()) for t, p in footage.pictures(CAMERAS[0], start, start + 4, (96, 54))]
        assert len(shown) == 20 and all(abs(mean - brightness(t)) <= 1 for t, mean in shown)


def test_a_saved_clip_keeps_no_detail_unless_that_is_asked_for(reviewing, run, tmp_path):
    writer = VideoWriter(tmp_path / CAMERAS[0] / "000.mp4", 5)
    texture = np.random.default_rng(0).integers(0, 2, (180, 320), np.uint8) * 255
    for _ in range(12):
        writer.write(texture)
    writer.close()
    with reviewing(*run) as send:
        details = []
        for flag in "", "&blur=no":
            data = send(f"clip.mp4?camera={CAMERAS[0]}&start={T0}&end={T0 + 0.5}{flag}")
            with av.open(io.BytesIO(data)) as clip:
                grey = next(clip.decode()).to_ndarray(format="gray").astype(int)
            details.append(np.quantile(abs(grey[:, 3:] - grey[:, :-3]), 0.75))
    assert details[0] < 15 and details[1] > 100


def test_edits_by_hand_count_at_once_and_are_never_lost(reviewing, run):
    typed = "Checked by AB\nAction;ID;Note;Initials\nremove;1;=a shadow;AB\n"
    with reviewing(*run) as send:
        undo = send("decide", remove(2))["undo"]
        (run[1] / "corrections.csv").write_text(typed)
        assert b"changed since" in send("undo", undo, 400)
        assert send("decide", remove(3))["total"] == 8
        assert [row["note"] for row in rows(run[1] / "corrections.csv")] == ["'=a shadow", ""]
        (run[1] / "corrections.csv").write_text("action,id\nremve,1\n")
        assert b"did you mean 'remove'" in send("decide", remove(5), 400)
    assert [path.read_text() for path in run[1].glob("corrections-edited-*")] == [typed]


def test_decisions_that_come_together_are_all_kept(reviewing, run):
    with reviewing(*run) as one, reviewing(*run) as other:
        sends = [
            threading.Thread(target=(one, other)[n % 2], args=("decide", remove(n))) for n in EXITS
        ]
        for thread in sends:
            thread.start()
        for thread in sends:
            thread.join()
        assert one("state")["total"] == other("state")["total"] == 0


def test_bad_requests_are_refused_and_write_nothing(reviewing, run):
    with reviewing(*run) as send:
        send("decide", remove(1), 403, Origin="http://other.example")
        for row in [], "x", ["remove", "1", *[None] * 6], ["burn", 1, T0, *[None] * 5]:
            send("decide", {"row": row}, 400)
        for name in "piece?camera=x&index=1", "cells?start=nan&end=1", "path", "events":
            send(name, status=400)
        send("..%2fdesk.py", status=404)
        send("mark", {"row": [0, 0, "car", "west", "east"]}, 400)
        (run[1] / "tracks.csv").write_text("")
        assert b"tracks have changed" in send("decide", remove(1), 400)
    assert not [*run[1].glob("corrections*"), *run[1].glob("audit*")]
