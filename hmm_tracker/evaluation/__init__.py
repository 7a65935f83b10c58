"""Metrics, the simulator, drawings and the report."""
