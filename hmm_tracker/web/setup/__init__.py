"""Sets a site up: the page of `hmm-tracker calibrate`, and the import of point lists."""
