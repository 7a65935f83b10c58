"""Speeds, queues, delay and near-misses, all made from a count's events."""
