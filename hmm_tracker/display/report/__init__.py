"""report.html: one file, with no scripts, whose size does not grow with the length of a run."""

from hmm_tracker.display.report.page import Report

__all__ = ["Report"]
