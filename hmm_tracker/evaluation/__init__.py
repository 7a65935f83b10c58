"""Scores tracks and events against truth."""
