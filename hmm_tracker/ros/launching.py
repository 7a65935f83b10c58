"""Turns the arguments of tracker.launch.py into the processes to start. Nothing imports ROS."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hmm_tracker.errors import InputError, log
from hmm_tracker.ros.home import NO_STORE, default_store, store_folder
from hmm_tracker.ros.plan import NodePlan, plan, takes_picture_topics
from hmm_tracker.ros.reload import Reloader
from hmm_tracker.ros.transport import TRANSPORTS, UDP
from hmm_tracker.site import Site

Process = tuple[NodePlan, dict[str, str]]
"""With what is added to its environment."""


def launch_plan(given: Mapping[str, Any]) -> tuple[dict[str, Any], list[Process]]:
    """The parameters that all share, and the processes."""
    path, port = Path(given["site"]).expanduser().absolute(), given["monitor_port"]
    if not (port.isdecimal() and int(port) <= 65535):
        raise InputError(f"monitor_port:={port}: use a number up to 65535")
    site, plans = _planned(Reloader(path, given["namespace"]), given)
    monitor = [each for each in plans if each.executable == "monitor_node"]
    groups = [[each] for each in plans]
    if given["single_process"] and len(plans) > len(monitor):  # it must outlive the others
        groups = [[each for each in plans if each not in monitor], *([each] for each in monitor)]
    processes = []
    for group in groups:
        node = group[0]
        if given["single_process"] and group != monitor:
            kinds = ",".join(dict.fromkeys(each.executable for each in group))
            choice = {"cameras": given["cameras"], "nodes": kinds, "replay": given["replay"]}
            node = NodePlan("pipeline", "", choice)
        # Shared memory reaches no other user, but large pictures need it.
        transports = "DEFAULT" if takes_picture_topics(site, group) else UDP
        processes.append((node, {TRANSPORTS: os.environ.get(TRANSPORTS) or transports}))
    shared = {"site": str(path), "store": _store(path, given), "monitor_port": int(port)}
    return shared | {"monitor_host": given["monitor_host"]}, processes


def _planned(file: Reloader, given: Mapping[str, Any]) -> tuple[Site, list[NodePlan]]:
    choice = given["cameras"], given["nodes"], given["replay"], given["masks"]
    try:
        return (site := file.load()), plan(site, *choice)
    except InputError as error:
        if not (text := file.last_good()):
            raise
        plans = plan(site := file.parse(text), *choice)
        log.error(f"{error}. The last good site is started")
        return site, plans


def _store(site: Path, given: Mapping[str, Any]) -> str:
    if given["store"] != "auto":
        return str(store_folder(given["store"]) or NO_STORE)
    if given["replay"]:
        return NO_STORE
    return str(default_store(site, given["namespace"], given["use_sim_time"]))
