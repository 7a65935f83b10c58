"""The `classic` section of the site file."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ClassicSettings:
    """The methods other than hmm."""
