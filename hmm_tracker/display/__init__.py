"""Drawings of a site and its tracks, and the annotated video."""
