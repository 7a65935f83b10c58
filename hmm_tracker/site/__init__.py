"""The site file: cameras, ground geometry and settings, as frozen dataclasses."""

from hmm_tracker.site.classes import ObjectClass
from hmm_tracker.site.loader import load_site, parse_site
from hmm_tracker.site.model import Camera, Site

__all__ = ["Camera", "ObjectClass", "Site", "load_site", "parse_site"]
