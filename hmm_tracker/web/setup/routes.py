"""The addresses of the set-up page."""

import threading
from pathlib import Path
from zoneinfo import available_timezones

from flask import Blueprint, Response, render_template

from hmm_tracker.errors import InputError
from hmm_tracker.web.server import as_json, posted, static_file
from hmm_tracker.web.setup.editor import Editor

_STATIC = [*Path(__file__).with_name("static").iterdir()]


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
            return as_json(editor.state())

    @page.get("/camera/<name>/<int(max=99999999):index>")
    def frame(name: str, index: int) -> Response:
        with lock:
            return Response(editor.frame(name, index), mimetype="image/jpeg")

    @page.get("/<path:name>")
    def file(name: str) -> Response:
        if name in editor.pictures:
            return Response(editor.pictures[name], mimetype="image/jpeg")
        return static_file(_STATIC, name)

    @page.post("/<any(preview, ground, place, follow, trial, keep, save):action>")
    def act(action: str) -> Response:
        fields = posted()
        try:
            with trial_lock if action == "trial" else lock:
                return as_json(getattr(editor, action)(fields))
        except OSError as error:
            raise InputError(f"{error.filename or 'the site'}: {error.strerror}") from None

    return page
