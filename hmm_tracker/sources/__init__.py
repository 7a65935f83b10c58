"""Where pictures, boxes and tables come from. Nothing here imports a stage."""
