"""Run by a first start on a second core, to compile all but the kernels that fit poses."""

import gc

from hmm_tracker.foreground import Foreground
from hmm_tracker.site import parse_site
from hmm_tracker.tracking.hmm.search import BeamSearch

if __name__ == "__main__":
    gc.disable()  # the compiler makes many objects, and this process is brief
    camera = {"image_size": [64, 64], "calibration": {"metres_per_pixel": 0.2}}
    site = parse_site({"version": 1, "cameras": {"any": camera}})
    BeamSearch(site).compile_bookkeeping()
    Foreground(site, "any")
