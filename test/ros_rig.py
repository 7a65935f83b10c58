"""Real node processes, and a plain rclpy node that talks to them. For tests and benchmarks."""

import contextlib
import fcntl
import functools
import itertools
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import rclpy
from ament_index_python.packages import get_package_prefix
from diagnostic_msgs.msg import DiagnosticArray
from hmm_tracker.msg import Event, TrackArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Image
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from hmm_tracker.ros.convert import to_image
from hmm_tracker.sources.messages.tracks import seconds

PATIENCE = 120
"""s. Nothing here asserts speed, and a cold compile on a busy machine is slow."""
ANNOUNCEMENTS = 3.0
"""s between those by which Fast DDS participants find each other."""
LATCHED = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
PROFILE = "FASTRTPS_DEFAULT_PROFILES_FILE"
_numbers = itertools.count()


def executable(name):
    return str(Path(get_package_prefix("hmm_tracker"), "lib", "hmm_tracker", name))


@functools.cache
def own_domain():
    """A DDS domain that no other run of the tests on this host has."""
    for domain in range(20, 70):
        with contextlib.suppress(OSError):
            path = Path(tempfile.gettempdir(), f"hmm-tracker-domain-{domain}.lock")
            lock = os.open(path, os.O_CREAT | os.O_RDONLY, 0o644)  # held until this process ends
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return domain
    raise RuntimeError("every DDS domain for tests is taken")


def header(stamp, frame="camera"):
    return Header(stamp=Time(nanoseconds=round(stamp * 1e9)).to_msg(), frame_id=frame)


class Process:
    def __init__(self, command, log, **options):
        self._log = log
        with log.open("w") as file:
            self.popen = subprocess.Popen(command, stdout=file, stderr=file, **options)

    @property
    def log(self):
        return self._log.read_text()

    @property
    def alive(self):
        return self.popen.poll() is None

    @property
    def memory_mb(self):
        pages = Path(f"/proc/{self.popen.pid}/statm").read_text().split()[1]
        return int(pages) * os.sysconf("SC_PAGE_SIZE") / 1e6

    @property
    def allocated_mb(self):
        """Also what has never been written to, and so is not resident."""
        status = Path(f"/proc/{self.popen.pid}/status").read_text()
        return int(re.search(r"^VmData:\s+(\d+)", status, re.MULTILINE)[1]) * 1024 / 1e6

    @property
    def pss_mb(self):
        """Memory with shared pages divided among their users, so that processes can be summed."""
        rollup = Path(f"/proc/{self.popen.pid}/smaps_rollup").read_text()
        return int(re.search(r"^Pss:\s+(\d+)", rollup, re.MULTILINE)[1]) * 1024 / 1e6

    @property
    def cpu_s(self):
        fields = Path(f"/proc/{self.popen.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def kill(self):
        self.popen.kill()
        self.popen.wait()


class Rig:
    """One site, in a namespace and a DDS domain of its own, with discovery kept on this host."""

    def __init__(self, folder, site=None, shared=None, listen=True, large_images=False):
        """Rigs on test hosts that are given the same number, `shared`, find each other.

        `large_images` gives the rig alone the shared memory of config/large_images.xml.
        """
        discovery, number = ("SUBNET", shared) if shared else ("LOCALHOST", os.getpid())
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = discovery
        os.environ["ROS_DOMAIN_ID"] = str(70 + number % 10 if shared else own_domain())
        os.environ["ROS_LOG_DIR"] = str(folder / "ros_log")
        os.environ["ROS_HOME"] = str(folder / "ros_home")
        if os.environ.get("ROS_DISTRO") == "humble" and discovery == "LOCALHOST":
            os.environ["ROS_LOCALHOST_ONLY"] = "1"
        self.folder, self.site, self.patience = folder, site, PATIENCE
        self.namespace = f"rig{number}_{0 if shared else next(_numbers)}"
        self.processes, self.statuses, self._publishers = [], {}, {}
        if large_images:
            os.environ[PROFILE] = str(Path(__file__).parents[1] / "config" / "large_images.xml")
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node("rig", namespace=self.namespace, context=self._context)
        if large_images:
            del os.environ[PROFILE]
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 50)
        self._clock = self.node.create_publisher(Clock, "/clock", 10)
        if not listen:
            return
        self.tracks = self.collect(TrackArray, "tracks")
        self.live = self.collect(TrackArray, "tracks/live")
        self.events = self.collect(Event, "events", LATCHED)

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        try:
            self.stop(*self.processes)
        finally:
            for process in self.processes:
                process.kill()
                if failure:
                    print(process.log)
            self._executor.shutdown()
            self.node.destroy_node()
            rclpy.shutdown(context=self._context)

    def spawn(self, command, **options):
        process = Process(command, self.folder / f"process{next(_numbers)}.log", **options)
        self.processes.append(process)
        return process

    def start(self, name, *remaps, prefix=(), env=None, **parameters):
        """Start an executable of the package, without waiting for it."""
        command = [*prefix, sys.executable, executable(name), "--ros-args"]
        for remap in (f"__ns:=/{self.namespace}", *remaps):
            command += ["-r", remap]
        for key, value in ({"site": self.site, "monitor_port": 0} | parameters).items():
            command += ["-p", f"{key}:={str(value).lower() if isinstance(value, bool) else value}"]
        return self.spawn(command, env=env)

    def ready(self, *processes, restarted=False):
        """Wait until nodes have started, and have been heard from over DDS.

        They must discover each other too, or the first frames are lost. No API here shows when, as
        a killed node's subscriptions are still counted. One that is `restarted` may be found only
        at the next announcement.
        """

        def heard():
            assert all(process.alive for process in processes)
            names = [re.findall(r"(\w+)\]: ready", process.log) for process in processes]
            fresh = [name for name in itertools.chain(*names) if f"{name}: node" in self.statuses]
            return all(names) and len(fresh) == sum(map(len, names))

        self.statuses.clear()
        self.until(heard)
        self.spin(ANNOUNCEMENTS + 0.5 if restarted else 1.5)

    def stop(self, *processes, number=signal.SIGINT):
        """Signal all at once, as launch does, and wait for them to exit."""
        for process in processes:
            if process.alive:
                process.popen.send_signal(number)
        self.until(lambda: not any(process.alive for process in processes), 60)
        self.spin(0.1)

    def collect(self, kind, topic, qos=1000):
        """A list that fills as the rig spins."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def publisher(self, topic, kind=Image, qos=100):
        """A publisher, once it has a subscriber."""
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(kind, topic, qos)
            self.until(self._publishers[topic].get_subscription_count)
            self.spin(0.3)  # the match is made at each end in turn
        return self._publishers[topic]

    def send(self, topic, stamp, picture):
        self.publisher(topic).publish(to_image(picture, header(stamp)))

    def set_clock(self, stamp):
        self._clock.publish(Clock(clock=header(stamp).stamp))

    def keep_pace(self, stamp, lead, patience=PATIENCE):
        """Wait until the live tracks are within `lead` of a stamp, or give up quietly."""
        end = time.monotonic() + patience
        self._executor.spin_once(timeout_sec=0)
        self.until(
            lambda: (
                time.monotonic() > end
                or (self.live and abs(seconds(self.live[-1].header.stamp) - stamp) <= lead)
            )
        )

    def call(self, service):
        client = self.node.create_client(Trigger, service)
        self.until(client.service_is_ready)
        self.spin(0.2)
        future = client.call_async(Trigger.Request())
        self.until(future.done)
        return future.result()

    def status(self, name, saying="", **at_least):
        """Wait for a fresh status that says something, or has counts, and return its values."""

        def matches():
            values = self.statuses.get(name)
            enough = values and all(float(values.get(k, "nan")) >= n for k, n in at_least.items())
            return enough and saying in values["message"]

        self.statuses.pop(name, None)
        try:
            self.until(matches, 40)
        except TimeoutError:
            raise AssertionError(f"{name} says {self.statuses.get(name)}") from None
        return self.statuses[name]

    def until(self, condition, patience=None):
        deadline = time.monotonic() + (patience or self.patience)
        while not condition():
            if time.monotonic() > deadline:
                raise TimeoutError("\n".join(process.log for process in self.processes))
            self._executor.spin_once(timeout_sec=0.01)

    def spin(self, duration):
        end = time.monotonic() + duration
        while (left := end - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=left)

    def _on_diagnostics(self, message):
        for status in message.status:
            namespace, _, name = status.name.partition("/")
            if namespace == self.namespace:
                values = {item.key: item.value for item in status.values}
                self.statuses[name] = values | {
                    "message": status.message,
                    "level": ord(status.level),
                }
