"""Lenses and cameras: read from files or fitted to marks, with advice on the fit."""
