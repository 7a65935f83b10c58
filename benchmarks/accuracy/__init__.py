"""Accuracy on real clips and synthetic scenes. Run `python -m benchmarks.accuracy --help`."""
