"""event_node: committed tracks in, events out, and all of it to the store if there is one."""

import functools
import json
import math
import time
from collections.abc import Iterable, Mapping
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Empty, String

from hmm_tracker.errors import InputError
from hmm_tracker.events.kinds import to_json
from hmm_tracker.events.provisional import ProvisionalEvents
from hmm_tracker.msg import ConfidenceArray, TrackArray
from hmm_tracker.msg import Event as EventMessage
from hmm_tracker.records import Event, TrackFrame
from hmm_tracker.results.live_events import LiveEvents
from hmm_tracker.results.store import Store
from hmm_tracker.ros.convert import make
from hmm_tracker.ros.feed import QUIET
from hmm_tracker.ros.node import SIGHT_QOS, Rate, SiteNode, Status
from hmm_tracker.ros.reload import ANNOUNCEMENT
from hmm_tracker.site import Site
from hmm_tracker.sources.messages.tracks import Encoder, decode_confidences, decode_tracks, seconds

SYNC_EVERY = 0.75
"""s between writes to the store."""
EVENT_QOS = QoSProfile(depth=500, durability=DurabilityPolicy.TRANSIENT_LOCAL)
OWN_TOPICS = "entry", "exit", "turn", "stop"
LOW_SPACE = 200
"""MB."""
MAX_TRACKS = 10_000
REPEATING = (
    "the store holds this time already, so it is not stored or counted again; unless this is a "
    "replay, check the clock"
)


class EventNode(SiteNode):
    """Detection and storage are the worker's, so that a slow disk holds up nothing else."""

    stage = 2

    def __init__(self, name: str, parameters: Mapping[str, Any]) -> None:
        super().__init__(name, parameters)
        self.waits_for_lenses = not self.site.gates  # without gates, the view's edge is one
        self._folder = self.store()
        self._store = Store(self.site, self._folder) if self._folder else None
        self._encoder = Encoder(self.site, make)
        self._worker = self.worker(60.0, max_waiting=2000)
        self._all = self.publisher(EventMessage, "events", EVENT_QOS, flush=True)
        self._by_type = {
            kind: self.publisher(EventMessage, f"events/{kind}", EVENT_QOS, flush=True)
            for kind in OWN_TOPICS
        }
        self._json = self.publisher(String, "events/json", EVENT_QOS, flush=True)
        self._reloaded = self.create_publisher(Empty, ANNOUNCEMENT, 1)
        self._live = LiveOutput(self, self._encoder)
        self._previous: Any = None
        self._heard, self._age = time.monotonic(), 0.0
        self._frames = self._missed = self._published = 0
        self._rate = Rate()

    def needs_lenses(self) -> Iterable[str]:
        """The store records which places each sees."""
        return self.site.cameras if self._store or self.waits_for_lenses else ()

    def take_cameras(self) -> None:
        if store := self._store:
            self._worker.order(lambda: store.use(self.site))

    def start(self) -> None:
        self._events = LiveEvents(self.site, self._store)
        self._tracks = self.subscribe(TrackArray, "tracks", self.guarded(self._on_tracks), 500)
        self._heard = time.monotonic()
        self._live.start()
        self.offer("reload", self._reload)
        self.offer("counts", lambda: json.dumps(self._worker.ask(self._events.counts)))
        if store := self._store:
            self.get_logger().info(f"storing in {self._folder}")
            self.every(SYNC_EVERY, lambda: self._worker.order(lambda: self._sync(store)))
            self.subscribe(ConfidenceArray, "tracks/confidence", self.guarded(self._on_ended), 500)
            for camera in self.site.cameras:
                note = functools.partial(self._on_sight, store, camera)
                self.create_subscription(String, f"{camera}/poor_sight", note, SIGHT_QOS)

    def statuses(self) -> list[Status]:
        values = {"run_id": self._encoder.run_id, "rate_hz": self._rate(self._frames)}
        values |= {"frames": self._frames, "missed": self._missed, "events": self._published}
        values |= {"age_s": round(self._age, 3), **self.load(self._worker)}
        problems = {}
        if (silence := time.monotonic() - self._heard) > self.site.live.max_gap:
            topic = self._tracks.topic_name
            problems["starved"] = f"nothing on {topic} for {silence:.0f} s; check fusion_node"
        statuses = [Status("", values, problems)]
        if store := self._store:
            repeating = REPEATING * (self.started and self._events.repeating)
            problems = {"disk": store.problem, "stamps": repeating}
            values = {"lost": store.lost, "free_mb": (free := store.free_mb())}
            if free < LOW_SPACE and not store.problem:
                problems["space"] = f"only {free} MB are free for {self._folder}; free some space"
            statuses.append(Status("store", values, problems))
        return statuses

    def drained(self, waited: float) -> bool:
        """A fusion_node that was stopped with us sends `last`, unless it had nothing open."""
        silence = time.monotonic() - self._heard
        alone = not (self.started and self.count_publishers(self._tracks.topic_name))
        if alone and min(waited, silence) > QUIET:  # one that has gone may have left messages
            return True
        if self._previous is None:
            return waited > 1.5
        just_ended = silence < waited + 0.5
        return self._previous.last and (just_ended or waited > 1.5)

    def close(self) -> None:
        if self.started:
            self._worker.order(lambda: self._publish(self._events.flush()))
        self._worker.close()
        if self._store:
            self._store.close()
            if self._store.problem:
                self.get_logger().error(self._store.problem)
        super().close()

    def _on_sight(self, store: Store, camera: str, message: Any) -> None:
        self._worker.order(lambda: store.poor_sight.update({camera: message.data[:500]}))

    def _sync(self, store: Store) -> None:
        store.sync()
        while store.pruned:
            path = store.pruned.pop(0)
            self.get_logger().info(f"pruned {path}, for live.max_storage; its counts are kept")

    def _reload(self) -> str:
        try:
            site, kept = self.reloader.reloaded(self.site)
            self._worker.ask(lambda: self._publish(self._events.reload(site)))
        except InputError as error:
            self.reloader.refusal = str(error)
            self.get_logger().warning(refusal := f"{error}. The old places and rules stay in force")
            raise InputError(refusal) from None
        self.site = site
        self.reloader.accept(whole=not kept)
        self._live.use(site)
        self._reloaded.publish(Empty())
        answer = "gates, lines, zones and rules are reloaded"
        answer += f"; restart the nodes to apply {', '.join(kept)}" if kept else ""
        self.get_logger().info(answer)
        return answer

    def _on_tracks(self, message: Any) -> None:
        before, self._previous, self._heard = self._previous, message, time.monotonic()
        same_run = before is not None and message.run_id == before.run_id
        if same_run and (missed := message.sequence - before.sequence - 1) > 0:
            self._missed += missed
            self.note("missed", f"{self._missed} messages of tracks missed so far; check the link")
        frame = _checked(decode_tracks(message))
        self._frames, self._age = self._frames + 1, self.now() - frame.time
        step = functools.partial(self._step, message.run_id, frame, message.last)
        if message.last:
            self._worker.order(step)
        else:
            self._worker.offer(step, thin=False)

    def _on_ended(self, message: Any) -> None:
        tracks, stamp = decode_confidences(message), seconds(message.header.stamp)
        possible = all(0 <= own.existence <= 1 and 0 <= own.join <= 1 for own in tracks)
        if not possible or len(tracks) > MAX_TRACKS:
            raise InputError("dropped an impossible message of confidence; check its publisher")
        trust = functools.partial(self._events.trust, message.run_id, stamp, tracks)
        self._worker.offer(trust, thin=False)

    def _step(self, run_id: int, frame: TrackFrame, last: bool) -> None:
        self._publish(self._events.step(run_id, frame, last))

    def _publish(self, events: Iterable[tuple[int, Event]]) -> None:
        for run_id, event in events:
            message = self._encoder.event(event, run_id)
            self._all.publish(message)
            self._json.publish(String(data=to_json(event, run_id)))
            self._published += 1
            if event.type in self._by_type:
                self._by_type[event.type].publish(message)


class LiveOutput:
    """`events/live`. It listens to the live tracks only while someone subscribes."""

    def __init__(self, node: SiteNode, encoder: Encoder) -> None:
        self._node, self._encoder = node, encoder
        self._publisher = node.publisher(EventMessage, "events/live", 100)
        self._subscription: Any = None
        self._run_id: int | None = None

    def start(self) -> None:
        self._detector = ProvisionalEvents(self._node.site)
        self._follow_demand()
        self._node.every(0.25, self._follow_demand)

    def use(self, site: Site) -> None:
        self._detector.use(site)

    def _follow_demand(self) -> None:
        node, wanted = self._node, self._publisher.get_subscription_count() > 0
        if wanted and self._subscription is None:
            self._detector, use = ProvisionalEvents(node.site), node.guarded(self._on_tracks)
            self._subscription = node.subscribe(TrackArray, "tracks/live", use, 50)
        elif not wanted and self._subscription is not None:
            node.destroy_subscription(self._subscription)
            self._subscription = None

    def _on_tracks(self, message: Any) -> None:
        if message.run_id != self._run_id:
            self._run_id = message.run_id
            self._detector.reset()
        for event in self._detector.step(_checked(decode_tracks(message))):
            self._publisher.publish(self._encoder.event(event, message.run_id, "events/live"))
        if message.last:
            self._detector.reset()


def _checked(frame: TrackFrame) -> TrackFrame:
    if len(frame.tracks) > MAX_TRACKS:
        raise InputError(
            f"dropped a message of {len(frame.tracks)} tracks; the limit is {MAX_TRACKS}"
        )
    if not all(math.isfinite(value) for track in frame.tracks for value in track[2:]):
        raise InputError("dropped a message of tracks that holds NaN; check its publisher")
    return frame
