"""Turns a site into the nodes that run on one host, for the launch files and for `pipeline`."""

import re
from typing import Any, NamedTuple

from hmm_tracker.errors import InputError
from hmm_tracker.pipeline import takes_boxes
from hmm_tracker.site import Site
from hmm_tracker.site.schema import suggest
from hmm_tracker.sources.streams.address import check_decoder, expanded, is_stream
from hmm_tracker.sources.video.footage import file_source
from hmm_tracker.tracking import check_method, needs_images

KINDS = ("camera", "fusion", "event", "monitor")
_TOPIC = re.compile(r"(~?/)?[A-Za-z_{][\w{}]*(/[A-Za-z_{][\w{}]*)*", re.ASCII)


class NodePlan(NamedTuple):
    executable: str
    name: str
    parameters: dict[str, Any]


def source_topic(site: Site, camera: str) -> str | None:
    """The topic that a camera's pictures come on, or None for a file, stream or device."""
    source = site.camera(camera).source or f"{camera}/image_raw"
    return None if is_stream(source) or file_source(source, site.path) else source


def check_source(site: Site, camera: str) -> None:
    """Refuse a source that could never give a picture."""
    source = site.camera(camera).source or ""
    check_decoder(expanded(source))
    if (path := file_source(source, site.path)) and not path.exists():
        raise InputError(f"{path}: no such file; check cameras.{camera}.source in {site.path}")
    check_topics(site, camera)


def check_topics(site: Site, camera: str) -> None:
    """Refuse the names that ROS would. They are not quoted: one may be a URL with a password."""
    if not _TOPIC.fullmatch(source_topic(site, camera) or "none"):
        raise InputError(
            f"{site.path}: cameras.{camera}.source is no topic, URL, device or existing file; "
            "check its spelling"
        )
    if not _TOPIC.fullmatch(site.camera(camera).detections or "none"):
        raise InputError(
            f"{site.path}: cameras.{camera}.detections is no topic; check its spelling"
        )


def box_cameras(site: Site) -> list[str]:
    """The cameras whose boxes the tracker takes."""
    cameras = site.cameras.values() if takes_boxes(site) else ()
    return [camera.name for camera in cameras if camera.detections or site.detector]


def runs_detector(site: Site, camera: str) -> bool:
    """Whether the camera's node finds its boxes."""
    return camera in box_cameras(site) and not site.camera(camera).detections


def check_evidence(site: Site, masks: bool) -> None:
    """Refuse to track with neither masks nor boxes."""
    if not (masks or box_cameras(site)):
        raise InputError(
            f"{site.path}: masks:=false needs the hmm method and boxes; add a `detector`, or a "
            "camera's `detections`"
        )


def plan(
    site: Site, cameras: str = "all", nodes: str = "all", replay: bool = False, masks: bool = True
) -> list[NodePlan]:
    """The nodes to start, upstream first.

    `cameras` and `nodes` are `all`, `none` or names between commas. With `replay`, a camera whose
    source is not a topic listens to `<camera>/image_raw` instead. Without `masks`, a camera needs
    a node only to run the detector.
    """
    kinds = _chosen("nodes", nodes, list(KINDS), site)
    chosen = _chosen("cameras", cameras, list(site.cameras), site)
    if "fusion" in kinds and not site.cameras:
        raise InputError(f"{site.path}: cameras: missing; add one, or use nodes:=event")
    if "fusion" in kinds:
        check_method(site)  # fusion_node would refuse too, and be restarted for ever
    check_evidence(site, masks)

    def source(camera: str) -> dict[str, str]:
        if replay and source_topic(site, camera) is None:
            return {"source": f"{camera}/image_raw"}
        check_source(site, camera)
        return {}

    chosen = [camera for camera in chosen if masks or runs_detector(site, camera)]
    plans = []
    if "camera" in kinds and not needs_images(site):
        plans += [NodePlan("camera_node", f"camera_{c}", {"camera": c} | source(c)) for c in chosen]
    if "fusion" in kinds:
        pixels = source(next(iter(site.cameras))) if needs_images(site) else {}
        plans.append(NodePlan("fusion_node", "fusion_node", pixels))
    if "event" in kinds:
        plans.append(NodePlan("event_node", "event_node", {}))
    if "monitor" in kinds:
        plans.append(NodePlan("monitor_node", "monitor_node", {}))
    if not plans:
        raise InputError(f"cameras:={cameras} nodes:={nodes} leaves nothing to run; name more")
    return plans


def takes_picture_topics(site: Site, plans: list[NodePlan]) -> bool:
    """Whether any of the nodes subscribes to pictures, which are large."""
    cameras = [p.parameters["camera"] for p in plans if p.executable == "camera_node"]
    if needs_images(site) and any(p.executable == "fusion_node" for p in plans):
        cameras += site.cameras
    replayed = any("source" in p.parameters for p in plans)
    return replayed or any(source_topic(site, camera) for camera in cameras)


def _chosen(argument: str, text: str, choices: list[str], site: Site) -> list[str]:
    words = text.strip("[]").replace(",", " ").split()
    names = [name.removesuffix("_node") if argument == "nodes" else name for name in words]
    if names in (["all"], ["none"]) and names[0] not in choices:
        return choices if names == ["all"] else []
    for name in names:
        if name not in choices:
            cure = suggest(name, [*choices, "all", "none"])
            raise InputError(f"{argument}:={text}: {site.path} has no '{name}'; {cure}")
    return [choice for choice in choices if choice in names]
