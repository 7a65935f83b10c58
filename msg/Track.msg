# One object at one instant, in the frame and at the stamp of its TrackArray.

int64 id                        # Unique within one run_id, and never used again
string class_name               # From the site's classes. It may be refined: the last is the best
geometry_msgs/Point position    # Centre of the footprint in m; z is 0
geometry_msgs/Vector3 velocity  # m/s; z is 0
float64 heading                 # rad, anticlockwise from the x axis. It holds while at rest
geometry_msgs/Vector3 size      # The class's length, width and height in m; 0 if unknown
