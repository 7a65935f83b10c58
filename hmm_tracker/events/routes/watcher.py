"""Gives a finished track its route, or calls it an anomaly."""

from array import array

import numpy as np

from hmm_tracker.errors import located
from hmm_tracker.events.motion import Motion, Sample
from hmm_tracker.events.routes.model import RouteModel
from hmm_tracker.events.watcher import Subject, Watcher
from hmm_tracker.site import Site
from hmm_tracker.site.event_settings import EventSettings
from hmm_tracker.site.rules import check_name

MAX_POINTS = 20_000
"""A longer track keeps every other point."""


def site_routes(site: Site) -> RouteModel | None:
    """The model that a site names, checked against the site's rules."""
    if site.events.routes is None:
        return None
    with located(f"{site.path}: events.routes"):
        model = RouteModel.load(site.events.routes)
    for name in site.events.illegal_routes:
        check_name(name, model.routes, f"{site.path}: events.illegal_routes")
    return model


class Routes(Watcher):
    """Keeps the raw points, so that the verdict is that of `hmm-tracker routes classify`."""

    def __init__(
        self, subject: Subject, settings: EventSettings, motion: Motion, model: RouteModel
    ) -> None:
        self._subject, self._settings, self._motion, self._model = subject, settings, motion, model
        self._ground = array("d")

    def step(self, before: Sample, now: Sample) -> None:
        points = self._motion.points(before.time, now.time)[before is not now :, 1:]
        self._ground.frombytes(points.tobytes())
        if len(self._ground) > 2 * MAX_POINTS:
            self._ground = array("d", np.array(self._ground).reshape(-1, 2)[::2].tobytes())

    def finish(self, last: Sample) -> None:
        subject = self._subject
        verdict = self._model.classify(np.array(self._ground).reshape(-1, 2))
        subject.emit("anomaly" if verdict.anomalous else "route", last, *verdict)
        barred = self._settings.illegal_routes.get(verdict.route)
        if barred and subject.ruled_as in barred and not verdict.anomalous:
            subject.violates("illegal_route", last, route=verdict.route)
