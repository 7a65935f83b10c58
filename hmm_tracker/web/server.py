"""Serves the page on loopback. No part of a request ever becomes a file name."""

import json
import re
import secrets
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from hmm_tracker.errors import InputError
from hmm_tracker.web.setup.editor import Editor

MAX_REQUEST = 1_000_000
LOOPBACK = "localhost", "127.0.0.1", "[::1]"
_FILES = {
    "": ("page.html", "text/html"),
    "page.css": ("page.css", "text/css"),
    "pane.js": ("pane.js", "text/javascript"),
    "page.js": ("page.js", "text/javascript"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Server(ThreadingHTTPServer):
    """Every address starts with a secret, which keeps the machine's other users out."""

    def __init__(self, editor: Editor, port: int = 0) -> None:
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            raise InputError(f"port {port}: {error.strerror}; choose another with --port") from None
        self.editor, self.secret, self.lock = editor, secrets.token_hex(12), threading.Lock()
        self.trial_lock = threading.Lock()
        """A short run takes a while, during which the page goes on."""
        self.url = f"http://127.0.0.1:{self.server_address[1]}/{self.secret}/"


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 30

    def handle(self) -> None:
        try:
            super().handle()
        except ConnectionError:
            self.close_connection = True

    def do_GET(self) -> None:
        if (name := self._admitted()) is None:
            return
        if name in _FILES:
            file, kind = _FILES[name]
            content = (Path(__file__).with_name("setup") / file).read_bytes()
            self._send(HTTPStatus.OK, f"{kind}; charset=utf-8", content)
        elif name in self.server.editor.pictures:
            self._send(HTTPStatus.OK, "image/jpeg", self.server.editor.pictures[name])
        elif frame := re.fullmatch(r"camera/(\w+)/([0-9]{1,8})", name):
            self._answer(lambda: self.server.editor.frame(frame[1], int(frame[2])))
        elif name == "state":
            self._answer(self.server.editor.state)
        else:
            self._refuse(HTTPStatus.NOT_FOUND, "no such page")

    def do_POST(self) -> None:
        if (name := self._admitted()) is None:
            return
        editor, length = self.server.editor, self.headers.get("Content-Length", "")
        actions = editor.preview, editor.ground, editor.place, editor.follow, editor.trial
        action = {each.__name__: each for each in (*actions, editor.save)}.get(name)
        if action is None:
            self._refuse(HTTPStatus.NOT_FOUND, "no such action")
        elif self.headers.get_content_type() != "application/json":
            self._refuse(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "send JSON")
        elif not (length.isdecimal() and len(length) < 9 and int(length) <= MAX_REQUEST):
            self._refuse(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"send up to {MAX_REQUEST} bytes")
        else:
            body = self.rfile.read(int(length))
            self._answer(lambda: action(_decoded(body)), name == "trial")

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not logged: they hold the secret."""

    def _admitted(self) -> str | None:
        """The address after the secret, for a request from our own page."""
        # An SSH tunnel may use any port. A foreign host name means DNS rebinding.
        host = self.headers.get("Host", "")
        local = host in LOOPBACK or host.rpartition(":")[0] in LOOPBACK
        secret, slash, name = self.path.lstrip("/").partition("/")
        opened = name == "" and self.headers.get("Sec-Fetch-Dest") == "document"
        ours = self.headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin") or opened
        if not (local and ours and self.headers.get("Origin") in (None, f"http://{host}")):
            self._refuse(HTTPStatus.FORBIDDEN, "requests from other origins are refused")
        elif not (slash and secrets.compare_digest(secret.encode(), self.server.secret.encode())):
            self._refuse(HTTPStatus.FORBIDDEN, "open the whole address that calibrate printed")
        else:
            return name
        return None

    def _answer(self, action: Any, slow: bool = False) -> None:
        try:
            with self.server.trial_lock if slow else self.server.lock:
                result = action()
        except InputError as error:
            self._refuse(HTTPStatus.BAD_REQUEST, str(error))
        except OSError as error:
            self._refuse(HTTPStatus.BAD_REQUEST, f"the site cannot be saved: {error.strerror}")
        else:
            if isinstance(result, bytes):
                self._send(HTTPStatus.OK, "image/jpeg", result)
            else:
                self._send(HTTPStatus.OK, "application/json", json.dumps(result).encode())

    def _refuse(self, status: HTTPStatus, reason: str) -> None:
        self._send(status, "text/plain; charset=utf-8", reason.encode(errors="replace"))

    def _send(self, status: HTTPStatus, kind: str, content: bytes) -> None:
        self.send_response(status)
        for key, value in (_HEADERS | {"Content-Type": kind}).items():
            self.send_header(key, value)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)


def _decoded(body: bytes) -> dict[str, Any]:
    try:
        request = json.loads(body)
    except (ValueError, RecursionError):
        request = None
    if not isinstance(request, dict):
        raise InputError("the request is not a JSON object; reload the page")
    return request
