"""monitor_node: every node's diagnostics in; alarms, metrics and the operator's page out."""

import functools
import json
import math
import threading
import time
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String
from std_srvs.srv import Trigger

from hmm_tracker.errors import InputError
from hmm_tracker.msg import TrackArray
from hmm_tracker.results.counts import COUNTED
from hmm_tracker.ros import home
from hmm_tracker.ros.node import SiteNode, Status
from hmm_tracker.ros.preview import unsealed
from hmm_tracker.sources.messages.tracks import decode_tracks
from hmm_tracker.web.monitor.board import Board
from hmm_tracker.web.monitor.reports import Reports
from hmm_tracker.web.monitor.routes import Live, monitor_page
from hmm_tracker.web.monitor.tally import LATEST, StoredTally, Tally
from hmm_tracker.web.monitor.views import Views
from hmm_tracker.web.server import bound_server, is_loopback

LINGER = 8.0
"""s after the page's last request, until the node stops listening to tracks and pictures."""
RETRY_EVERY, HEALTH_EVERY = 5.0, 10.0
_TOTALS = {"movement": "movements", "line_cross": "lines", "crossing": "crossings"}


def _latched(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class MonitorNode(SiteNode):
    stage = -1  # it stops first, or it would raise alarms about the others
    waits_for_lenses = False

    def __init__(self, name: str, parameters: Mapping[str, Any]) -> None:
        super().__init__(name, parameters)
        self._host = self.setting("monitor_host", "127.0.0.1", "the page's; 0.0.0.0 is every one")
        self._port = self.setting("monitor_port", 8642, "the page's; 0 takes any that is free")
        if not 0 <= self._port <= 65535:
            raise InputError("parameter monitor_port: use 0 to 65535")
        store = self.store()
        self._board, self._views = Board(self.site.cameras), Views()
        self._stored, self._heard = store and StoredTally(store), Tally()
        self._page_data = Live(
            lambda: self.site,
            self._now,
            self._board,
            self._tally,
            self._looked_at,
            Reports(store) if store else None,
        )
        self._alarms = self.publisher(String, "alarms/json", _latched(100), flush=True)
        self._health = self.publisher(String, "health/json", _latched(1))
        self._counts = self.create_client(Trigger, "event_node/counts")
        self._asked: Any = None
        self._server: Any = None
        self._problems: dict[str, str] = {}
        self._watching: list[Any] = []
        self._looked = -math.inf
        self._told = -math.inf, ""
        self._wake = self.create_guard_condition(self.guarded(self._follow_demand))

    def needs_lenses(self) -> Iterable[str]:
        return self.site.cameras

    def start(self) -> None:
        self._secret = ""
        try:
            self._secret = home.secret()
        except InputError as error:
            self._problems["secret"] = f"the page cannot be opened: {error}"
        self.create_subscription(DiagnosticArray, "/diagnostics", self.guarded(self._hear), 100)
        self.follow_reloads()
        self._serve()
        self.every(RETRY_EVERY, self._serve)
        self.every(1.0, self._update)

    def statuses(self) -> list[Status]:
        port = self._server.socket.getsockname()[1] if self._server else None
        return [Status("", {"port": port, "watched": bool(self._watching)}, self._problems)]

    def close(self) -> None:
        if self._server:
            self._server.server_close()
        super().close()

    def _serve(self) -> None:
        if self._server:
            return
        page = monitor_page(self._page_data, self._secret, is_loopback(self._host))
        try:
            self._server = server = bound_server(page, self._host, self._port)
        except OSError as error:
            self._problems["port"] = (
                f"the page cannot be served on {self._host}, port {self._port}: {error.strerror}; "
                "set another monitor_port or monitor_host. Tracking goes on"
            )
            return
        self._problems.pop("port", None)
        threading.Thread(target=server.serve_forever, args=(5,), daemon=True).start()
        host = f"[{self._host}]" if ":" in self._host else self._host
        where = home.SECRET if home.given_secret() else home.secret_file()
        address = f"http://{host}:{server.socket.getsockname()[1]}/"
        self.get_logger().info(f"the operator's page is at {address} and its secret is in {where}")

    def _hear(self, message: Any) -> None:
        nodes: dict[str, dict[str, dict[str, str]]] = {}
        for status in message.status:
            node, _, part = status.name.partition(": ")
            namespace, _, name = node.rpartition("/")
            if namespace == self.get_namespace().strip("/"):
                nodes.setdefault(name, {})[part] = {each.key: each.value for each in status.values}
        for name, parts in nodes.items():
            self._board.hear(name, parts)

    def _update(self) -> None:
        site, changes = {"site": self.site.title}, self._board.update()
        for change in changes:
            self._alarms.publish(String(data=json.dumps(site | change)))
        now, summary = time.monotonic(), self._board.summary()
        if changes or summary["state"] != self._told[1] or now - self._told[0] >= HEALTH_EVERY:
            self._told = now, summary["state"]
            self._health.publish(String(data=json.dumps(site | summary)))
        self._follow_demand()
        if self._watching and not self._stored:
            self._ask_for_counts()

    def _now(self) -> float:
        return self.now() or time.time()

    def _looked_at(self) -> Views:
        self._looked = time.monotonic()
        if not self._watching:
            self._wake.trigger()
        return self._views

    def _tally(self) -> Tally:
        self._looked_at()
        return self._stored.today(self.site, self._now()) if self._stored else self._heard

    def _follow_demand(self) -> None:
        """The other nodes build pictures and live tracks only while they have a subscriber."""
        if time.monotonic() - self._looked > LINGER:
            while self._watching:
                self.destroy_subscription(self._watching.pop())
                self._views.clear()
        elif not self._watching:
            wanted: list[tuple[Any, str, Any, Any]] = [
                (TrackArray, "tracks/live", self._on_tracks, 5)
            ]
            for name in self.site.cameras:
                wanted.append((String, f"{name}/preview", functools.partial(self._see, name), 1))
            if not self._stored:
                self._heard.latest.clear()
                wanted.append((String, "events/json", self._on_event, _latched(LATEST)))
            listen = self.create_subscription
            self._watching = [listen(k, topic, self.guarded(use), q) for k, topic, use, q in wanted]

    def _on_tracks(self, message: Any) -> None:
        self._views.add_tracks(decode_tracks(message))

    def _on_event(self, message: Any) -> None:
        self._heard.add(message.data)

    def _see(self, camera: str, message: Any) -> None:
        try:
            self._views.add_picture(camera, *unsealed(message))
        except InputError as error:
            self._views.refusals[camera] = str(error)

    def _ask_for_counts(self) -> None:
        if self._asked and self._asked.done():
            totals = json.loads(self._asked.result().message)
            counts: Counter[Any] = Counter()
            for kind, keys in COUNTED.items():
                for row in totals[_TOTALS[kind]]:
                    counts[(kind, *(row[key] for key in (*keys, "class")))] = row["count"]
            self._heard.counts = counts
        elif self._asked:
            self._counts.remove_pending_request(self._asked)
        ready = self._counts.service_is_ready()
        self._asked = self._counts.call_async(Trigger.Request()) if ready else None
