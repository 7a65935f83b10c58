"""A recording or a survey through the pipeline, in one process or in many."""
