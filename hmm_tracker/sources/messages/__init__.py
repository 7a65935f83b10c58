"""ROS messages to our records and back, for the nodes and for bags alike."""
