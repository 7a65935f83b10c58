"""Routes: one left-to-right HMM for each, over the shape and position of a path."""
