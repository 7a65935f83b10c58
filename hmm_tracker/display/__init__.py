"""Drawings of a site and its tracks, the annotated video and the report."""
