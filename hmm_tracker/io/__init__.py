"""Files, streams and stamps: everything that enters or leaves a stage."""
