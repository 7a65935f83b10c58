"""The addresses of the review page."""

import math
from pathlib import Path
from typing import Any

from flask import Blueprint, Response, render_template, request

from hmm_tracker.errors import InputError
from hmm_tracker.results.review.corrections import Correction
from hmm_tracker.web.review.auditing import Auditing
from hmm_tracker.web.review.clips import PIECE, Clips
from hmm_tracker.web.review.desk import Desk
from hmm_tracker.web.review.rewriter import Rewriter
from hmm_tracker.web.server import as_json, posted, static_file

_STATIC = Path(__file__).with_name("static")
_FILES = [*_STATIC.iterdir(), _STATIC.parents[1] / "setup/static/page.css"]
_CELLS = str, int, float, str, str, str, str, int
"""The types of a Correction's fields."""


def review_page(desk: Desk, clips: Clips, rewriter: Rewriter | None) -> Blueprint:
    page, auditing = Blueprint("review", __name__, template_folder="templates"), Auditing(desk)

    def state(**more: Any) -> Response:
        status = rewriter.status() if rewriter else "Pass --out DIR for a workbook and a report"
        fine = not (rewriter and rewriter.problem)
        return as_json(desk.state() | {"status": status, "fine": fine} | more)

    @page.errorhandler(OSError)
    def unwritten(error: OSError) -> Response:
        text = f"{error.filename or desk.results}: {error.strerror}; nothing was saved"
        return Response(text, 400, mimetype="text/plain")

    @page.get("/")
    def html() -> str:
        return render_template("review.html", title=desk.site.title)

    @page.get("/outline")
    def outline() -> Response:
        own = {"cameras": clips.cameras, "piece": PIECE, "doubts": desk.doubts()}
        return as_json(desk.outline() | own)

    @page.get("/<any(state, cells, movements, audit, accuracy):name>")
    def look(name: str) -> Response:
        with desk.locked():
            if name == "cells":
                return as_json(desk.cells(*_period()))
            if name == "movements":
                names = [request.args.get(key) for key in ("class", "from", "to")]
                return as_json(desk.behind(*_period(), names))
            if name == "state":
                return state()
            return as_json(auditing.state() if name == "audit" else auditing.statement())

    @page.get("/events")
    def events() -> Response:
        return as_json(desk.events(request.args["type"], *_period()))

    @page.get("/piece")
    def piece() -> Response:
        index, blind = round(_number("index")), "blind" in request.args
        answer = clips.piece(request.args["camera"], index, blind)
        shown = {(frame["run"], box[0]) for frame in answer["frames"] for box in frame["boxes"]}
        return as_json(answer | {"tracks": {key[1]: desk.track(*key) for key in shown}})

    @page.get("/path")
    def path() -> Response:
        spot = (_number("x"), _number("y")) if "x" in request.args else None
        return as_json(clips.path(request.args.get("id", type=int), *_period(), spot))

    @page.get("/clip.mp4")
    def film() -> Response:
        ids, blur = request.args.getlist("id", type=int), request.args.get("blur") != "no"
        data = clips.film(request.args["camera"], *_period(), ids, blur)
        return Response(data, mimetype="video/mp4")

    @page.get("/<name>")
    def file(name: str) -> Response:
        return static_file(_FILES, name)

    @page.post("/decide")
    def decide() -> Response:
        fields = posted()
        row = Correction(*_typed(fields.get("row"), _CELLS))
        if row.time is None:
            raise InputError("the decision has no time; reload the page")
        with desk.locked():
            return state(undo=desk.decide(row, bool(fields.get("missed")), bool(fields.get("new"))))

    @page.post("/undo")
    def undo() -> Response:
        """Without the answer to a decision, it takes back the last row of the file."""
        fields = posted()
        add, drop = (
            [Correction(*_typed(row, _CELLS)) for row in rows] if isinstance(rows, list) else []
            for rows in (fields.get("add"), fields.get("drop"))
        )
        with desk.locked():
            if not (drop := drop or desk.last_row()):
                raise InputError("there is nothing to undo")
            desk.edit(add, drop)
            return state(undone=drop[0])

    @page.post("/reopen")
    def reopen() -> Response:
        posted()
        with desk.locked():
            auditing.reopen()
            return as_json(auditing.state())

    @page.post("/<any(mark, unmark, finish):action>")
    def mark(action: str) -> Response:
        start, *vehicle = _typed(posted().get("row"), (float, float, str, str, str))
        with desk.locked():
            auditing.act(action, start, tuple(vehicle))
            return as_json(auditing.state())

    return page


def _number(name: str) -> float:
    value = request.args.get(name, math.nan, float)
    if not abs(value) < 1e11:
        raise InputError(f"the request has no number `{name}`; reload the page")
    return value


def _period() -> tuple[float, float]:
    return _number("start"), _number("end")


def _typed(row: Any, kinds: tuple[type, ...]) -> list[Any]:
    """A posted row. Any cell but the first may be null."""

    def fits(cell: Any, kind: type) -> bool:
        if kind is str:
            return isinstance(cell, str) and len(cell) < 10_000
        return type(cell) in (int, kind) and abs(cell) < (1e11 if kind is float else 1e19)

    if not (isinstance(row, list) and len(row) == len(kinds) and row[0] is not None) or not all(
        cell is None or fits(cell, kind) for cell, kind in zip(row, kinds, strict=True)
    ):
        raise InputError("the request is not understood; reload the page")
    return row
