# One object, with how sure the tracker is of it, in the frame and at the stamp of its EstimateArray.

int64 id                        # As in Track
string class_name
geometry_msgs/Point position    # Centre of the footprint in m; z is 0
geometry_msgs/Vector3 velocity  # m/s; z is 0
float64 heading                 # rad, anticlockwise from the x axis
geometry_msgs/Vector3 size      # Length, width and height in m, as fitted to this object

# Row-major, of x, y, vx and vy. The first element is -1 if the method gives no covariance.
float64[16] covariance

# The probability that there is such an object; its odds are existence / (1 - existence).
# It is 1 if the method gives none.
float64 existence
