"""Ground-plane tracks and events from fixed cameras."""

from pkgutil import extend_path

# Lets a source tree find the generated hmm_tracker.msg in a ROS install space.
__path__ = extend_path(__path__, __name__)
__version__ = "0.2.0"
