"""What every node does: the site, described parameters, publishers and diagnostics."""

import contextlib
import functools
import gc
import time
import traceback
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, TypeVar, cast

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.exceptions import InvalidParameterTypeException
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSPolicyKind, QoSProfile
from rclpy.qos_overriding_options import QoSOverridingOptions
from std_msgs.msg import Empty
from std_srvs.srv import Trigger

from hmm_tracker.errors import InputError
from hmm_tracker.health import ALARMS
from hmm_tracker.ros.home import store_folder
from hmm_tracker.ros.reload import ANNOUNCEMENT, Reloader
from hmm_tracker.ros.worker import Worker

T = TypeVar("T")
REPEAT_AFTER = 60.0
"""s before the same warning is logged again."""
REMEMBER = 5.0
"""s for which a passing fault stays in the diagnostics."""
STALLED = 5.0
"""s that one frame or message may take, before the node counts as stalled."""
POLICIES = (QoSPolicyKind.HISTORY, QoSPolicyKind.DEPTH, QoSPolicyKind.DURABILITY)
OVERRIDES = QoSOverridingOptions((*POLICIES, QoSPolicyKind.RELIABILITY))
SIGHT_QOS = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_WANTED: dict[type, str] = {
    bool: "true or false",
    float: "a number with a point",
    int: "a whole number",
}


class Status(NamedTuple):
    """One part of a node, for /diagnostics. Problems name their cure.

    The first word of a problem's key is its kind. Those of `health.ALARMS` are errors.
    """

    name: str
    values: Mapping[str, Any]
    problems: Mapping[str, str]


class SiteNode(Node):
    """A node of one site. `begin` starts it, and `drained` and `close` stop it."""

    stage = 0
    """Its place in the flow of data, by which the nodes of one process stop in turn."""
    waits_for_lenses = True
    """Otherwise it starts at once, and takes the calibrations that it needs as they come."""
    reloaders: ClassVar[list[Reloader]] = []
    """Those of this process, also of a node that was refused."""

    def __init__(self, name: str, parameters: Mapping[str, Any] | None = None) -> None:
        overrides = [Parameter(key, value=value) for key, value in (parameters or {}).items()]
        super().__init__(name, parameter_overrides=overrides)
        if not (path := self.setting("site", "", "the site file")):
            raise InputError("no site file is given; add --ros-args -p site:=FILE")
        self.reloader = Reloader(Path(path).expanduser(), self.get_namespace(), self.get_name())
        self.reloaders.append(self.reloader)
        self.site = self.reloader.load()
        self.hang_timeout = self.setting("hang_timeout", 20.0, "s until a hung node ends; 0: never")
        self.role = type(self).__module__.rpartition(".")[2]
        """Its executable, and its camera if it has one. The monitor knows a node by this."""
        self.spun = time.monotonic()
        self._workers: list[Worker] = []
        self.uses_sim_time = bool(self.get_parameter("use_sim_time").value)
        self.started = self.finished = False
        self.uncalibrated: set[str] = set()
        """The cameras whose CameraInfo or TF has not come yet, or differs from what came first."""
        self._reliable: list[Any] = []
        self.checks: list[Callable[[], Mapping[str, str]]] = []
        """Each gives further problems of the node itself, also before it has started."""
        self._passing: dict[str, tuple[float, str]] = {}
        self._logged: dict[tuple[str, str], float] = {}
        self._faults = self._shed = 0
        self._cpu = time.monotonic(), time.process_time()
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.every(1.0, self._diagnose)

    def needs_lenses(self) -> Iterable[str]:
        """The cameras whose geometry it uses."""
        return ()

    def start(self) -> None:
        """Compile, and then subscribe."""
        self.follow_reloads()

    def take_cameras(self) -> None:
        """The calibration of further cameras has come since the start."""

    def statuses(self) -> list[Status]:
        """The node's own status, and then those of its parts."""
        return [Status("", {}, {})]

    def drained(self, waited: float) -> bool:
        """Whether the nodes upstream, which are stopping too, have sent their last."""
        return True

    def close(self) -> None:
        """Flush. An override ends by calling this, which sees the last messages delivered."""
        for publisher in self._reliable:
            with contextlib.suppress(NotImplementedError):
                publisher.wait_for_all_acked(Duration(seconds=0.2))

    def begin(self) -> None:
        self.start()
        gc.collect()
        gc.freeze()  # or every full collection walks all that the kernels loaded, and stalls
        self.spun, self.started = time.monotonic(), True
        self.reloader.keep()
        self.get_logger().info("ready")

    def setting(self, name: str, default: T, description: str) -> T:
        """Declare a parameter that is read once, and return its value."""
        if self.has_parameter(name):
            return cast(T, self.get_parameter(name).value)
        descriptor = ParameterDescriptor(description=description, read_only=True)
        try:
            return cast(T, self.declare_parameter(name, default, descriptor).value)
        except InvalidParameterTypeException:
            wanted = _WANTED.get(type(default), "text in quotes")
            raise InputError(f"parameter {name}: expected {wanted}") from None

    def store(self) -> Path | None:
        return store_folder(self.setting("store", "", "a folder for what must outlive a restart"))

    def worker(self, max_backlog: float, max_waiting: int = 64) -> Worker:
        """One that is watched for stalls."""
        self._workers.append(Worker(max_backlog, self.fault, max_waiting))
        return self._workers[-1]

    def stalled_for(self) -> float:
        """Any thread may ask. A node that has not started may be compiling."""
        waits = time.monotonic() - self.spun, *(worker.busy_for for worker in self._workers)
        return max(waits) if self.started else 0.0

    def publisher(self, kind: Any, topic: str, qos: QoSProfile | int, flush: bool = False) -> Any:
        """A publisher whose QoS can be overridden. With `flush`, `close` waits for delivery."""
        publisher = self.create_publisher(kind, topic, qos, qos_overriding_options=OVERRIDES)
        self._reliable += [publisher] * flush
        return publisher

    def subscribe(self, kind: Any, topic: str, use: Callable[[Any], None], qos: Any) -> Any:
        return self.create_subscription(kind, topic, use, qos, qos_overriding_options=OVERRIDES)

    def create_steady_timer(self, period: float, callback: Callable[[], None]) -> Any:
        """A timer that also runs while sim time stands still."""
        return self.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def every(self, period: float, callback: Callable[[], None]) -> Any:
        """A steady timer whose errors are reported instead of raised."""
        return self.create_steady_timer(period, self.guarded(callback))

    def offer(self, service: str, act: Callable[[], str | None], answer: str = "") -> None:
        """A Trigger service. It gives what `act` returns, or `answer`. An InputError refuses."""

        def serve(_: Any, response: Any) -> Any:
            try:
                response.success, response.message = True, act() or answer
            except InputError as error:
                response.success, response.message = False, str(error)
            return response

        self.create_service(Trigger, f"~/{service}", serve)

    def follow_reloads(self) -> None:
        """Read the places again whenever `event_node` has, so as to draw them where they are."""

        def reload(_: Any) -> None:
            self.site, kept = self.reloader.reloaded(self.site)
            self.reloader.accept(whole=not kept)

        self.create_subscription(Empty, ANNOUNCEMENT, self.guarded(reload), 1)

    def now(self) -> float:
        """ROS time in s."""
        return self.get_clock().now().nanoseconds / 1e9

    def guarded(self, callback: Callable[..., None]) -> Callable[..., None]:
        """`callback`, with its errors reported instead of raised."""

        @functools.wraps(callback)
        def call(*arguments: Any) -> None:
            try:
                callback(*arguments)
            except Exception as error:
                self.fault(error)

        return call

    def load(self, worker: Worker) -> dict[str, int]:
        """For a status. Frames that were shed since the last one are reported."""
        before, self._shed, stride = self._shed, worker.shed, worker.pace.stride
        if self._shed > before:
            cure = "lower the frame rate or size, or move cameras to another host"
            pace = f", and one in {stride} is used" * (stride > 1)
            self.note("overload", f"overloaded: {self._shed} frames shed so far{pace}; {cure}")
        return {"shed": self._shed, "waiting": worker.waiting, "stride": stride}

    def fault(self, error: Exception) -> None:
        """Count and report a message that could not be handled."""
        self._faults += 1
        if isinstance(error, InputError):
            self.note("input", str(error))
            return
        place = traceback.extract_tb(error.__traceback__)[-1]
        where = f"{Path(place.filename).name}:{place.lineno}"
        self.note("fault", f"dropped a message: {error!r} at {where}; report this as a bug")

    def note(self, kind: str, problem: str) -> None:
        """Report something that went wrong just now. Any thread may."""
        self._passing[kind] = time.monotonic(), problem

    def _diagnose(self) -> None:
        now, cpu = time.monotonic(), time.process_time()
        own, *parts = self.statuses() if self.started else [Status("", {}, {})]
        problems = {
            k: text for k, (at, text) in self._passing.copy().items() if now - at < REMEMBER
        }
        for check in self.checks:
            problems |= check()
        problems["site"] = self.reloader.problem()
        if (stall := max((worker.busy_for for worker in self._workers), default=0)) > STALLED:
            cure = "it is restarted if that lasts" if self.hang_timeout else "restart it"
            problems["stalled"] = (
                f"the node {self.get_name()} has stalled for {stall:.0f} s; {cure}"
            )
        values = {
            **own.values,
            "role": self.role,
            "faults": self._faults,
            "cpu_percent": round(100 * (cpu - self._cpu[1]) / (now - self._cpu[0]), 1),
        }
        self._cpu = now, cpu
        message = DiagnosticArray()
        message.header.stamp = self.get_clock().now().to_msg()
        for status in (Status("", values, {**own.problems, **problems}), *parts):
            message.status.append(self._status_message(status, now))
        self._diagnostics.publish(message)

    def _status_message(self, status: Status, now: float) -> Any:
        problems = {kind: text for kind, text in status.problems.items() if text}
        alarms = [kind for kind in problems if kind.partition(" ")[0] in ALARMS]
        for kind, text in problems.items():
            if now - self._logged.get((status.name, kind), -REPEAT_AFTER) >= REPEAT_AFTER:
                self._logged[status.name, kind] = now
                if kind in alarms:
                    self.get_logger().error(text)
                else:
                    self.get_logger().warning(text)
        values = {**status.values, **{f"problem.{kind}": text for kind, text in problems.items()}}
        trouble = DiagnosticStatus.ERROR if alarms else DiagnosticStatus.WARN
        node = f"{self.get_namespace().rstrip('/')}/{self.get_name()}"[1:]
        return DiagnosticStatus(
            level=trouble if problems else DiagnosticStatus.OK,
            name=f"{node}: {status.name or 'node'}",
            message=". ".join(problems.values()) or "OK",
            hardware_id=status.name or self.site.path.stem,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )


class Rate:
    """How fast a count grows between calls, per second."""

    def __init__(self) -> None:
        self._time, self._count = time.monotonic(), 0

    def __call__(self, count: int) -> float:
        now = time.monotonic()
        rate = (count - self._count) / max(now - self._time, 1e-3)
        self._time, self._count = now, count
        return round(rate, 1)
