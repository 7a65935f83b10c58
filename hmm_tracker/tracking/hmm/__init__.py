"""Masks to tracks: one joint HMM on a ground grid, decoded by online Viterbi."""
