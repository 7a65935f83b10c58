"""Serves a page. No part of a request ever becomes a file name."""

import ipaddress
import json
import secrets
import socket
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from flask import Blueprint, Flask, Response, abort, request
from werkzeug.exceptions import HTTPException
from werkzeug.serving import BaseWSGIServer, WSGIRequestHandler, make_server

from hmm_tracker.errors import InputError

MAX_REQUEST = 1_000_000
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
    """A server on loopback, and the page's address. That holds a secret, to keep others out."""
    secret = secrets.token_hex(12)
    try:
        server = bound_server(page, "127.0.0.1", port, f"/{secret}", lambda: _admit(secret))
    except OSError as error:
        raise InputError(f"port {port}: {error.strerror}; choose another with --port") from None
    return server, f"http://127.0.0.1:{server.socket.getsockname()[1]}/{secret}/"


def bound_server(
    page: Blueprint, host: str, port: int, prefix: str = "", admit: Callable[[], None] | None = None
) -> BaseWSGIServer:
    """Without `admit`, the page must refuse strangers itself. Raises OSError."""
    app = Flask(__name__, static_folder=None)
    app.register_blueprint(page, url_prefix=prefix)
    if admit:
        app.before_request(admit)
    app.after_request(_guarded)
    app.register_error_handler(InputError, lambda error: _refusal(400, str(error)))
    app.register_error_handler(HTTPException, lambda error: _refusal(error.code, error.description))
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    with socket.create_server((host, port), family=family) as bound:
        return make_server(host, bound.getsockname()[1], app, True, 1, _Handler, fd=bound.fileno())


def from_our_page() -> bool:
    """Whether the request is the page's own, a program's, or a link to the page being followed."""
    header = request.headers.get
    followed = request.path.endswith("/") and header("Sec-Fetch-Dest") == "document"
    origins = None, *(f"{scheme}://{header('Host')}" for scheme in ("http", "https"))
    ours = header("Sec-Fetch-Site", "none") in ("none", "same-origin") or followed
    return ours and header("Origin") in origins


def named_as_local() -> bool:
    """An SSH tunnel may use any port. A foreign host name means DNS rebinding."""
    host = request.headers.get("Host", "")
    return is_loopback(host) or is_loopback(host.rpartition(":")[0])


def is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host.strip("[]"))
    except ValueError:
        return host == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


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
    given, slash, _ = request.path.lstrip("/").partition("/")
    if not (named_as_local() and from_our_page()):
        abort(403, "requests from other origins are refused")
    if not (slash and secrets.compare_digest(given.encode(errors="replace"), secret.encode())):
        abort(403, "open the whole address that was printed")


def _guarded(response: Response) -> Response:
    response.headers.update(_HEADERS)
    return response


def _refusal(status: int, reason: str) -> Response:
    return Response(reason.encode(errors="replace"), status, mimetype="text/plain")
