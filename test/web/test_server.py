import http.client
import json
import shutil
import threading

import cv2
import numpy as np
import pytest

from hmm_tracker.errors import InputError
from hmm_tracker.simulator import demo_site_file
from hmm_tracker.site import load_site
from hmm_tracker.web.server import MAX_REQUEST, listen
from hmm_tracker.web.setup.editor import Editor
from hmm_tracker.web.setup.reels import file_reel
from hmm_tracker.web.setup.routes import setup_page


class Client:
    def __init__(self, server, url, path):
        self.address, self.secret, self.path = server.socket.getsockname(), url.split("/")[3], path
        self.base = json.loads(self.send("state")[1])["draft"]

    def send(self, name, body=None, headers=(), secret=None):
        link = http.client.HTTPConnection(*self.address, timeout=30)
        headers = {"Content-Type": "application/json"} | dict(headers)
        address = f"/{secret or self.secret}/{name}"
        text = json.dumps(body) if isinstance(body, dict) else body
        link.request("GET" if body is None else "POST", address, text, headers)
        response = link.getresponse()
        return response.status, response.read().decode(errors="replace")

    def save(self, headers=(), **changes):
        return self.send("save", {"base": self.base, "draft": self.base | changes}, headers)


@pytest.fixture
def client(tmp_path):
    path = shutil.copy(demo_site_file(), tmp_path / "site.yaml")
    server, url = listen(setup_page(Editor(path, {"southwest": np.zeros((54, 96), np.uint8)}, {})))
    with server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield Client(server, url, path)
        server.shutdown()


def test_it_listens_on_loopback_and_works_through_a_tunnel(client):
    assert client.address[0] == "127.0.0.1"
    tunnel = {"Host": "localhost:9", "Origin": "http://localhost:9"}
    assert client.save(tunnel, classes=["car"])[0] == 200
    assert [kind.name for kind in load_site(client.path).classes] == ["car"]


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": "other.example", "Origin": "http://other.example"},
        {"Host": "localhost.other.example:80"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_other_origins_are_refused(client, headers):
    assert client.save(headers, classes=["car"])[0] == 403
    assert client.send("camera/southwest", headers=headers)[0] == 403
    assert client.path.read_bytes() == demo_site_file().read_bytes()


def test_the_secret_is_needed(client):
    assert client.send("state", secret="0" * 24)[0] == 403


def test_no_other_file_is_served(client):
    client.path.with_name("notes.txt").write_text("private")
    for name in ("notes.txt", "site.yaml", "server.py", "../notes.txt", "camera/../notes.txt"):
        assert client.send(name)[0] == 404


def test_a_request_cannot_name_a_file(client):
    other = client.path.with_name("other.png")
    for changes in ({"map": {"metres_per_pixel": 1, "image": str(other)}}, {"cameras": {}}):
        status, reason = client.save(**changes)
        assert status == 400 and "unknown key" in reason
    assert client.save(classes=["van"])[0] == 200
    assert list(client.path.parent.iterdir()) == [client.path]


def test_bad_requests_get_a_reason(client):
    assert client.send("save", "{}", {"Content-Type": "text/plain"})[0] == 415
    assert client.send("save", "", {"Content-Length": str(MAX_REQUEST + 1)})[0] == 413
    for body in ("", "[]", '{"draft": {"shapes": 3}}', '{"camera": "absent", "pixel": [1, 2]}'):
        assert client.send("ground", body)[0] == 400


def test_an_invalid_site_is_not_saved(client):
    bow_tie = {"kind": "area", "points": [[0, 0], [9, 9], [9, 0], [0, 9]]}
    status, reason = client.save(shapes=[bow_tie])
    assert status == 400 and "area" in reason and "crosses itself" in reason
    assert "used twice" in client.save(shapes=client.base["shapes"] + client.base["shapes"][1:2])[1]
    assert client.path.read_bytes() == demo_site_file().read_bytes()


def test_edits_made_in_the_file_meanwhile_are_not_lost(client):
    client.path.write_text(client.path.read_text() + "frame_id: junction\n")
    assert client.save(classes=["car"])[0] == 200
    assert load_site(client.path).frame_id == "junction"
    status, reason = client.save(classes=["van"])
    assert status == 400 and "changed elsewhere" in reason


def test_any_frame_of_a_video_is_reached(tmp_path):
    writer = cv2.VideoWriter(
        str(path := tmp_path / "a.mp4"), cv2.VideoWriter.fourcc(*"mp4v"), 30, (64, 48)
    )
    for index in range(50):
        picture = np.zeros((48, 64, 3), np.uint8)
        picture[:, : index + 1] = 255
        writer.write(picture)
    writer.release()
    reel = file_reel(path)
    shown = [(reel.picture(index)[24, :, 0] > 127).sum() - 1 for index in (49, 0, 13, 12, 31)]
    assert (reel.length, shown) == (50, [49, 0, 13, 12, 31])
    with pytest.raises(InputError, match="choose an earlier one"):
        reel.picture(50)


def test_without_footage_frames_and_trials_get_a_reason(client):
    assert client.send("camera/southwest/3") == (400, "that camera has no footage")
    assert "no video" in client.send("trial", {"draft": client.base, "frame": 0})[1]
