"""What is wrong with a site and since when, from its nodes' diagnostics."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, NamedTuple

from hmm_tracker.health import ALARMS

SILENT = 6.0
"""s without diagnostics, after which a node counts as dead or hung."""
STARTING = 300.0
"""s that a node may take to be heard from at first. It may have to compile."""
LASTING = 2.0
"""s for which an alarm must have come or gone, before that is announced."""
MAX_STATUSES, MAX_TEXT = 1000, 1000
FOREWARNINGS = "sight", "unconfirmed", "space"
"""The kinds of warning that are announced too: counts are at stake, but nothing is broken."""
CAMERA_NODE = "camera_node "


class Heard(NamedTuple):
    """The newest statuses of one node, by the name of their part. Its own is `node`."""

    at: float
    name: str
    parts: Mapping[str, Mapping[str, str]]


class Problem(NamedTuple):
    node: str
    camera: str
    kind: str
    message: str
    since: float

    @property
    def alarm(self) -> bool:
        return self.kind in ALARMS

    def plain(self) -> dict[str, Any]:
        level, camera = "error" if self.alarm else "warning", self.camera or None
        return self._asdict() | {"camera": camera, "since": round(self.since, 3), "level": level}


class Board:
    """Any thread may ask. A node is missed once it has been heard from."""

    def __init__(
        self,
        cameras: Collection[str],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._cameras, self._clock = cameras, clock
        self._began = self._updated = clock()
        self._lock = threading.Lock()
        self._heard: dict[str, Heard] = {}
        self._found: dict[tuple[str, ...], tuple[float, float, Problem]] = {}
        """When each was first and last seen."""
        self._raised: dict[tuple[str, ...], Problem] = {}
        self.problems: list[Problem] = []
        """The alarms first, and the oldest of each first."""

    def hear(self, node: str, parts: Mapping[str, Mapping[str, str]]) -> None:
        """Take one message of diagnostics. That of another package's node has no `role`."""
        role = parts.get("node", {}).get("role")
        if role and (role in self._heard or len(self._heard) + len(parts) < MAX_STATUSES):
            with self._lock:
                self._heard[role] = Heard(self._clock(), node, parts)

    def nodes(self) -> dict[str, tuple[bool, Heard]]:
        """By role: whether it is up, and what it said last."""
        with self._lock:
            return {r: (self._clock() - h.at < SILENT, h) for r, h in sorted(self._heard.items())}

    @property
    def alarms(self) -> list[Problem]:
        return [problem for problem in self.problems if problem.alarm]

    @property
    def state(self) -> str:
        """`error`, `starting`, `warning` or `ok`. A board that is not updated knows nothing."""
        if self.alarms or self._clock() - self._updated > SILENT:
            return "error"
        return "starting" if self._starting else "warning" if self.problems else "ok"

    def update(self) -> list[dict[str, Any]]:
        """Call this every second. It returns the alarms that were raised or cleared."""
        self._updated = now = self._clock()
        for problem in self._causes([*self._reported(now)]):
            first, _, old = self._found.get(problem[:3], (now, now, problem))
            self._found[problem[:3]] = first, now, problem._replace(since=old.since)
        self._found = {key: kept for key, kept in self._found.items() if now - kept[1] < LASTING}
        found = [problem for _, _, problem in self._found.values()]
        self.problems = sorted(found, key=lambda problem: (not problem.alarm, problem.since))
        before, self._raised = self._raised, {}
        for key, (first, last, problem) in self._found.items():
            if (problem.alarm or problem.kind in FOREWARNINGS) and last - first >= LASTING:
                self._raised[key] = problem
        changes = [("raised", p) for key, p in self._raised.items() if key not in before]
        changes += [("cleared", p) for key, p in before.items() if key not in self._raised]
        head = {"time": round(time.time(), 3), "active": len(self._raised)}
        return [head | {"state": state} | problem.plain() for state, problem in changes]

    def summary(self) -> dict[str, Any]:
        """As plain JSON values."""
        problems = [problem.plain() for problem in self.problems]
        return {"time": round(time.time(), 3), "state": self.state, "problems": problems}

    @property
    def _starting(self) -> bool:
        """No tracker has been heard of. It may be another package's, which only event_node sees."""
        events = self._heard.get("event_node")
        return not (
            "fusion_node" in self._heard or (events and number(events.parts["node"].get("frames")))
        )

    def _reported(self, now: float) -> Iterator[Problem]:
        wall = time.time()
        if self._starting and now - self._began > STARTING:
            text = "the node fusion_node has not started; see its log, or launch it"
            yield Problem("fusion_node", "", "stalled", text, wall - (now - self._began))
        for role, (up, heard) in self.nodes().items():
            if not up:
                text = f"the node {heard.name} has stopped or hangs; if that lasts, see its log"
                camera = role.removeprefix(CAMERA_NODE) * role.startswith(CAMERA_NODE)
                yield Problem(heard.name, camera, "stalled", text, wall - (now - heard.at))
                continue
            for part, values in heard.parts.items():
                for key, text in values.items():
                    if key.startswith("problem."):
                        kind, _, about = key.removeprefix("problem.").partition(" ")
                        names = part.partition(" ")[0], about, role.removeprefix(CAMERA_NODE)
                        camera = next((name for name in names if name in self._cameras), "")
                        camera *= kind not in ("site", "disk")
                        since = min(number(values.get(f"since.{kind}")) or wall, wall)
                        yield Problem(heard.name, camera, kind, text[:MAX_TEXT], since)

    def _causes(self, problems: list[Problem]) -> list[Problem]:
        """Without what follows from them, and what several nodes say alike."""
        heard = self._heard.get("fusion_node")
        fusion, quiet = (heard.name, self._updated - heard.at > LASTING) if heard else ("", False)
        alarms = [p for p in problems if p.alarm and p.kind not in ("starved", "site", "disk")]
        explained = {p.camera for p in alarms if p.node != fusion and p.camera}
        causes: dict[str, Problem] = {}
        for p in problems:
            echo = p.node == fusion and p.camera in explained
            if not (echo or (p.kind == "starved" and (alarms or quiet or self._starting))):
                causes.setdefault(p.message, p)
        return list(causes.values())


def number(text: str | None) -> float | None:
    with contextlib.suppress(TypeError, ValueError):
        if math.isfinite(value := float(text or "")):
            return value
    return None
