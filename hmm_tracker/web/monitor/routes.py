"""The addresses of the operator's page. None of them changes anything."""

import io
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from flask import Blueprint, Response, abort, render_template, request, send_file

from hmm_tracker.errors import InputError
from hmm_tracker.site import Site
from hmm_tracker.site.clock import dated
from hmm_tracker.web.monitor import metrics
from hmm_tracker.web.monitor.board import CAMERA_NODE, Board, number
from hmm_tracker.web.monitor.door import Door, from_this_host, relayed
from hmm_tracker.web.monitor.reports import FILES, Reports
from hmm_tracker.web.monitor.tally import Tally, details
from hmm_tracker.web.monitor.views import Views
from hmm_tracker.web.server import as_json, from_our_page, named_as_local, static_file

MAX_FORM = 10_000
_STATIC = [*Path(__file__).with_name("static").iterdir()]


@dataclass(frozen=True)
class Live:
    """What the page shows. Asking for the `tally` or the `views` says that somebody is looking."""

    site: Callable[[], Site]
    now: Callable[[], float]
    board: Board
    tally: Callable[[], Tally]
    views: Callable[[], Views]
    reports: Reports | None
    """None without a store."""


def monitor_page(live: Live, secret: str, local: bool) -> Blueprint:
    """A `local` page is served on loopback only."""
    page, door = Blueprint("monitor", __name__, template_folder="templates"), Door(secret)

    @page.before_app_request
    def admit() -> tuple[str, int] | None:
        if not from_our_page() or (local and not (named_as_local() or relayed())):
            abort(403, "requests from other origins are refused")
        view = (request.endpoint or "").removeprefix("monitor.")
        open_to = view in ("sign_in", "file") or (
            view in ("healthz", "scrape") and from_this_host()
        )
        if open_to or door.admits():
            return None
        if view != "html":
            abort(401, "this needs the secret")
        return render_template("sign_in.html"), 401

    @page.post("/")
    def sign_in() -> Response | tuple[str, int]:
        if request.content_length is None or request.content_length > MAX_FORM:
            abort(413, f"send up to {MAX_FORM} bytes")
        if not door.knows(request.form.get("secret", "").strip()):
            return render_template("sign_in.html", wrong=True), 401
        return door.sign_in(Response(status=303, headers={"Location": "./"}))

    @page.get("/")
    def html() -> str:
        site = live.site()
        days = live.reports.days(site, live.now()) if live.reports else None
        return render_template("monitor.html", days=days, **_status(live))

    @page.get("/status")
    def status() -> str:
        return render_template("status.html", **_status(live))

    @page.get("/camera/<name>.jpg")
    def camera(name: str) -> Response:
        if name not in (site := live.site()).cameras:
            abort(404, "no such camera")
        return Response(live.views().camera(site, name), mimetype="image/jpeg")

    @page.get("/map.jpg")
    def ground() -> Response:
        return Response(live.views().map(live.site()), mimetype="image/jpeg")

    @page.get("/download")
    def download() -> Any:
        site, name = live.site(), request.args.get("file")
        if live.reports is None or name not in FILES:
            abort(404, "no such file" if live.reports else "this host has no store")
        try:
            day = date.fromisoformat(request.args.get("day", ""))
        except ValueError:
            raise InputError("write the day like 2025-05-04") from None
        if day not in live.reports.days(site, live.now()):
            abort(404, f"nothing is stored of {day}")
        content = io.BytesIO(live.reports.file(site.path, day, name))
        return send_file(content, as_attachment=True, download_name=f"{day}-{name}")

    @page.get("/healthz")
    def healthz() -> tuple[Response, int]:
        state, alarms = live.board.state, live.board.alarms
        brief = [{key: p.plain()[key] for key in ("kind", "node", "camera")} for p in alarms]
        return as_json({"state": state, "alarms": brief}), 200 if state in (
            "ok",
            "warning",
        ) else 503

    @page.get("/metrics")
    def scrape() -> Response:
        return Response(metrics.exposition(live.board), content_type=metrics.CONTENT_TYPE)

    @page.get("/<any('monitor.css', 'monitor.js'):name>")
    def file(name: str) -> Response:
        return static_file(_STATIC, name)

    return page


def _status(live: Live) -> dict[str, Any]:
    site, board, tally = live.site(), live.board, live.tally()
    today = site.clock.local(time.time()).date()

    def shown(stamp: float) -> str:
        if not dated(stamp):
            return site.clock.shown(stamp)
        moment = site.clock.local(stamp)
        return f"{moment:%H:%M:%S}" if moment.date() == today else f"{moment:%Y-%m-%d %H:%M}"

    return {
        "site": site,
        "state": board.state,
        "problems": board.problems,
        "captions": {name: _caption(live, name) for name in site.cameras},
        "tables": list(tally.tables()),
        "events": sorted(tally.latest.copy(), key=lambda event: -event.time),
        "stored": live.reports is not None,
        "updated": shown(time.time()),
        "shown": shown,
        "details": details,
    }


def _caption(live: Live, camera: str) -> tuple[str, str]:
    """A camera's level, and a few words on it."""
    if problem := next((p for p in live.board.problems if p.camera == camera), None):
        return ("error" if problem.alarm else "warning"), problem.kind.replace(
            "sight", "poor sight"
        )
    if refusal := live.views().refusals.get(camera):
        return "warning", f"no picture: {refusal}"
    nodes = live.board.nodes()
    up, heard = nodes.get(CAMERA_NODE + camera) or nodes.get("fusion_node") or (False, None)
    values = heard.parts.get(camera, {}) if up and heard else {}
    if not (rate := number(values.get("rate_hz"))):
        return "starting", "waiting"
    shift = number(values.get("shift_px"))
    return "ok", f"{rate:.0f} frames a second" + (
        f", shifted by {shift:.0f} pixels" if shift else ""
    )
