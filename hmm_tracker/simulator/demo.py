"""Finds the demo junction."""

from pathlib import Path

from hmm_tracker.errors import InputError


def demo_site_file() -> Path:
    """config/demo.yaml, in a wheel, a checkout or a ROS install space."""
    package = Path(__file__).resolve().parents[1]
    shares = [prefix / "share" / "hmm_tracker" for prefix in package.parents]
    for folder in (package, package.parent, *shares):
        if (path := folder / "config" / "demo.yaml").is_file():
            return path
    raise InputError("config/demo.yaml is missing from this installation; name a site file")
