"""report.html: one file, with no scripts, whose size does not grow with the length of a run."""
