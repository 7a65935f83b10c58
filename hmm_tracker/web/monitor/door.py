"""Lets in only those who know the secret: by a form, as a bearer token, or as a password."""

import hmac
import re
import threading
import time
from collections import deque

from flask import Response, abort, request

from hmm_tracker.web.server import is_loopback, named_as_local

MAX_GUESSES, GUESSES_LAST = 20, 60.0
"""Wrong secrets, and the s over which they are counted for each address."""
MAX_KEPT = 10_000
STAY = 30 * 86400
"""s for which a browser stays signed in."""


def relayed() -> bool:
    """Whether a proxy has passed the request on."""
    return any(key in request.headers for key in ("Forwarded", "X-Forwarded-For", "X-Real-IP"))


def from_this_host() -> bool:
    return is_loopback(request.remote_addr or "") and named_as_local() and not relayed()


def _cookie() -> str:
    """Browsers share cookies among a host's ports, where other sites' pages may be."""
    return "hmm_tracker_" + re.sub(r"\D", "", request.host.rpartition(":")[2])


class Door:
    """Without a `secret` nobody is let in."""

    def __init__(self, secret: str) -> None:
        self._secret = secret.encode(errors="replace")
        self._ticket = hmac.new(self._secret, b"signed in", "sha256").hexdigest()
        self._wrong: deque[tuple[float, str]] = deque(maxlen=MAX_KEPT)
        self._lock = threading.Lock()

    def admits(self) -> bool:
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return self.knows(token.strip())
        if scheme.lower() == "basic" and request.authorization:
            return self.knows(request.authorization.password or "")
        ticket = request.cookies.get(_cookie(), "").encode(errors="replace")
        return bool(self._secret) and hmac.compare_digest(ticket, self._ticket.encode())

    def knows(self, given: str) -> bool:
        now, address = time.monotonic(), request.remote_addr or ""
        with self._lock:
            while self._wrong and now - self._wrong[0][0] > GUESSES_LAST:
                self._wrong.popleft()
            if sum(who == address for _, who in self._wrong) >= MAX_GUESSES:
                abort(429, f"over {MAX_GUESSES} wrong secrets; try again in a minute")
            if self._secret and hmac.compare_digest(given.encode(errors="replace"), self._secret):
                return True
            self._wrong.append((now, address))
        return False

    def sign_in(self, response: Response) -> Response:
        response.set_cookie(_cookie(), self._ticket, STAY, httponly=True, samesite="Lax")
        return response
