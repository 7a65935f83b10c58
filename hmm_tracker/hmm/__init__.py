"""Masks to tracks: one joint HMM on a ground grid, decoded by online Viterbi."""

from hmm_tracker.hmm.tracker import HmmTracker
from hmm_tracker.site import Site


def make_hmm_tracker(site: Site) -> HmmTracker:
    return HmmTracker(site)
