"""The addresses of the set-up page."""

import json
import threading
from pathlib import Path
from typing import Any
from zoneinfo import available_timezones

from flask import Blueprint, Response, abort, render_template

from hmm_tracker.errors import InputError
from hmm_tracker.web.server import posted
from hmm_tracker.web.setup.editor import Editor

_KINDS = {".css": "text/css", ".js": "text/javascript"}
_STATIC = {path.name: path for path in Path(__file__).with_name("static").iterdir()}


def setup_page(editor: Editor) -> Blueprint:
    page = Blueprint("setup", __name__, template_folder="templates")
    lock, trial_lock = threading.Lock(), threading.Lock()  # the page goes on during a short run

    @page.get("/")
    def html() -> str:
        with lock:
            return render_template("setup.html", **editor.state(), zones=available_timezones())

    @page.get("/state")
    def state() -> Response:
        with lock:
            return _json(editor.state())

    @page.get("/camera/<name>/<int(max=99999999):index>")
    def frame(name: str, index: int) -> Response:
        with lock:
            return Response(editor.frame(name, index), mimetype="image/jpeg")

    @page.get("/<path:name>")
    def file(name: str) -> Response:
        if name in editor.pictures:
            return Response(editor.pictures[name], mimetype="image/jpeg")
        path = _STATIC.get(name) or abort(404, "no such page")
        return Response(path.read_bytes(), mimetype=_KINDS[path.suffix])

    @page.post("/<any(preview, ground, place, follow, trial, keep, save):action>")
    def act(action: str) -> Response:
        fields = posted()
        try:
            with trial_lock if action == "trial" else lock:
                return _json(getattr(editor, action)(fields))
        except OSError as error:
            raise InputError(f"{error.filename or 'the site'}: {error.strerror}") from None

    return page


def _json(answer: Any) -> Response:
    return Response(json.dumps(answer), mimetype="application/json")
