"""Run by a first start, to compile the kernels that propose objects on a second core."""

from hmm_tracker.hmm.search import BeamSearch
from hmm_tracker.site import parse_site

if __name__ == "__main__":
    camera = {"image_size": [64, 64], "calibration": {"metres_per_pixel": 0.2}}
    site = parse_site({"version": 1, "cameras": {"any": camera}, "classes": ["car", "van"]})
    BeamSearch(site).propose([0])
