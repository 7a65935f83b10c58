"""Images to masks: 0 to 255 as the probability of foreground, reduced in size."""

from hmm_tracker.foreground.colours import colours_of
from hmm_tracker.foreground.stage import Foreground

__all__ = ["Foreground", "colours_of"]
