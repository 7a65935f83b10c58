"""The real Hugging Face client, against a hub on the loopback."""

import hashlib
import json
import os
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

pytest.importorskip("huggingface_hub")

REPOSITORIES = {
    "usual": ["config.json", "onnx/model.onnx", "onnx/model.onnx_data", "onnx/int8.onnx", "w.bin"],
    "single": ["nano.onnx"],
    "several": ["nano.onnx", "tiny.onnx"],
    "torch": ["model.safetensors"],
}
FIND = """
import sys
from hmm_tracker.detection.hub import model_file
from hmm_tracker.errors import InputError
for name in sys.argv[1:]:
    try:
        print(model_file(name).read_text())
    except InputError as error:
        print(error)
"""


class Hub(BaseHTTPRequestHandler):
    def do_GET(self):
        """/api/models/us/NAME lists files, and /us/NAME/resolve/main/FILE gives one."""
        parts = self.path.split("?")[0].removeprefix("/api/models").split("/")
        files = REPOSITORIES.get("".join(parts[2:3]))
        if self.server.down:
            return None  # hangs up
        if files is None:
            return self.send_error(404)
        listing = {"id": parts[2], "siblings": [{"rfilename": name} for name in files]}
        listing |= {"private": False, "downloads": 0, "likes": 0, "tags": []}
        body = ("/".join(parts[5:]) or json.dumps(listing)).encode()
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("ETag", hashlib.sha1(body).hexdigest())
        self.send_header("X-Repo-Commit", "a" * 40)
        self.end_headers()
        return self.command == "GET" and self.wfile.write(body)

    do_HEAD = do_GET

    def log_message(self, *arguments):
        pass


@pytest.fixture
def hub():
    with ThreadingHTTPServer(("127.0.0.1", 0), Hub) as server:
        server.down = False
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.shutdown()


def find(hub, home, *names):
    environment = {key: value for key, value in os.environ.items() if not key.startswith("HF_")}
    environment |= {"HF_ENDPOINT": f"http://127.0.0.1:{hub.server_port}", "HF_HOME": str(home)}
    environment |= {"no_proxy": "127.0.0.1", "HF_HUB_DISABLE_PROGRESS_BARS": "1"}
    command = [sys.executable, "-c", FIND, *(f"us/{name}" for name in names)]
    done = subprocess.run(command, env=environment, text=True, capture_output=True, timeout=120)
    assert done.stderr == ""
    return done.stdout.splitlines()


def test_a_model_is_downloaded_once_with_what_it_needs(hub, tmp_path):
    names = "usual", "single", "several:tiny.onnx"
    assert find(hub, tmp_path, *names) == ["onnx/model.onnx", "nano.onnx", "tiny.onnx"]
    kept = {path.name for path in tmp_path.glob("hub/*usual/snapshots/**/*.*")}
    assert kept == {"config.json", "model.onnx", "model.onnx_data"}
    hub.down = True
    assert find(hub, tmp_path, *names) == ["onnx/model.onnx", "nano.onnx", "tiny.onnx"]


def test_each_failure_is_one_line_with_its_cure(hub, tmp_path):
    several, torch, file, absent = find(hub, tmp_path, "several", "torch", "single:s.onnx", "none")
    assert several.endswith("(nano.onnx, tiny.onnx); name one, like us/several:nano.onnx")
    assert "holds no ONNX file; export the model" in torch
    assert file == "us/single: has no s.onnx; it has nano.onnx"
    assert "cannot be downloaded from Hugging Face (" in absent
    assert "404" in absent
    hub.down = True
    (offline,) = find(hub, tmp_path, "usual")
    assert "check the name and the network" in offline
