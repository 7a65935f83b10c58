"""Serves a page on loopback. No part of a request ever becomes a file name."""

import json
import secrets
import socket
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from flask import Blueprint, Flask, Response, abort, request
from werkzeug.exceptions import HTTPException
from werkzeug.serving import BaseWSGIServer, WSGIRequestHandler, make_server

from hmm_tracker.errors import InputError

MAX_REQUEST = 1_000_000
LOOPBACK = "localhost", "127.0.0.1", "[::1]"
_KINDS = {".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class _Handler(WSGIRequestHandler):
    timeout = 30

    def log(self, type: str, message: str, *args: Any) -> None:
        """Requests are not logged: they hold the secret."""


def listen(page: Blueprint, port: int = 0) -> tuple[BaseWSGIServer, str]:
    """A server, and the page's address. That holds a secret, which keeps other users out."""
    app, secret = Flask(__name__, static_folder=None), secrets.token_hex(12)
    app.register_blueprint(page, url_prefix=f"/{secret}")
    app.before_request(lambda: _admit(secret))
    app.after_request(_guarded)
    app.register_error_handler(InputError, lambda error: _refusal(400, str(error)))
    app.register_error_handler(HTTPException, lambda error: _refusal(error.code, error.description))
    try:
        with socket.create_server(("127.0.0.1", port)) as bound:
            port = bound.getsockname()[1]
            server = make_server("127.0.0.1", port, app, True, 1, _Handler, fd=bound.fileno())
    except OSError as error:
        raise InputError(f"port {port}: {error.strerror}; choose another with --port") from None
    return server, f"http://127.0.0.1:{port}/{secret}/"


def posted() -> dict[str, Any]:
    """The request's JSON object."""
    if request.mimetype != "application/json":
        abort(415, "send JSON")
    if request.content_length is None or request.content_length > MAX_REQUEST:
        abort(413, f"send up to {MAX_REQUEST} bytes")
    try:
        fields = json.loads(request.stream.read(request.content_length))
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict):
        raise InputError("the request is not a JSON object; reload the page")
    return fields


def as_json(answer: Any) -> Response:
    return Response(json.dumps(answer), mimetype="application/json")


def static_file(files: Iterable[Path], name: str) -> Response:
    """The script or style sheet of that name among `files`."""
    path = next((path for path in files if path.name == name), None) or abort(404, "no such page")
    return Response(path.read_bytes(), mimetype=_KINDS[path.suffix])


def _admit(secret: str) -> None:
    # An SSH tunnel may use any port. A foreign host name means DNS rebinding.
    header, host = request.headers.get, request.headers.get("Host", "")
    local = host in LOOPBACK or host.rpartition(":")[0] in LOOPBACK
    given, slash, name = request.path.lstrip("/").partition("/")
    opened = name == "" and header("Sec-Fetch-Dest") == "document"
    ours = header("Sec-Fetch-Site", "none") in ("none", "same-origin") or opened
    if not (local and ours and header("Origin") in (None, f"http://{host}")):
        abort(403, "requests from other origins are refused")
    if not (slash and secrets.compare_digest(given.encode(errors="replace"), secret.encode())):
        abort(403, "open the whole address that was printed")


def _guarded(response: Response) -> Response:
    response.headers.update(_HEADERS)
    return response


def _refusal(status: int, reason: str) -> Response:
    return Response(reason.encode(errors="replace"), status, mimetype="text/plain")
