"""Filters and data association, shared by the event stage and the classic trackers."""
