"""Real H.264 cameras on loopback: ffmpeg plays video files into a mediamtx server."""

import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import time

PROGRAMS = "mediamtx", "ffmpeg"
OTHER_SERVICES = "rtmp", "hls", "webrtc", "srt", "api", "metrics", "pprof", "playback"


def missing():
    return [name for name in PROGRAMS if not shutil.which(name)]


def encode(pictures, fps, path, *options):
    """Write BGR pictures as a camera would send them: H.264, with a key frame every second."""
    pictures = iter(pictures)
    first = next(pictures)
    command = ["ffmpeg", "-y", "-v", "error", "-f", "rawvideo", "-pix_fmt", "bgr24", "-r", fps]
    command += ["-s", f"{first.shape[1]}x{first.shape[0]}", "-i", "-", "-pix_fmt", "yuv420p"]
    command += ["-c:v", "libx264", "-preset", "veryfast", "-g", fps, "-bf", 0, *options, path]
    with subprocess.Popen(list(map(str, command)), stdin=subprocess.PIPE) as process:
        process.stdin.write(first.tobytes())
        for picture in pictures:
            process.stdin.write(picture.tobytes())
    assert process.returncode == 0
    return path


class RtspServer:
    def __init__(self, folder):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self._address = free.getsockname()
        settings = dict.fromkeys(OTHER_SERVICES, False) | {
            "rtspAddress": "{}:{}".format(*self._address),
            "rtspTransports": ["tcp"],
            "paths": {"all_others": {}},
        }
        (folder / "mediamtx.yml").write_text(json.dumps(settings))
        self._log = folder / "mediamtx.log"
        with self._log.open("w") as log:
            self._server = subprocess.Popen(["mediamtx", "mediamtx.yml"], cwd=folder, stdout=log)
        self._players = []

    def __enter__(self):
        try:
            self._await("listener opened")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for process in (*self._players, self._server):
            process.kill()
            process.wait()

    def url(self, name):
        return "rtsp://{}:{}/{}".format(*self._address, name)

    def play(self, videos, seconds=120):
        """Play files by name, in step with each other and in a loop."""
        command = ["ffmpeg", "-nostdin", "-v", "error"]
        for path in videos.values():
            command += ["-re", "-stream_loop", "-1", "-i", str(path)]
        for index, name in enumerate(videos):
            command += ["-map", str(index), "-t", str(seconds), "-c", "copy", "-f", "rtsp"]
            command += ["-rtsp_transport", "tcp", self.url(name)]
        self._players.append(subprocess.Popen(command))
        for name in videos:
            self._await(f"is publishing to path '{name}'")

    @contextlib.contextmanager
    def paused(self):
        os.kill(self._server.pid, signal.SIGSTOP)
        try:
            yield
        finally:
            os.kill(self._server.pid, signal.SIGCONT)

    def _await(self, words):
        deadline = time.monotonic() + 60
        while words not in (log := self._log.read_text()):
            assert self._server.poll() is None and time.monotonic() < deadline, log
            time.sleep(0.02)
