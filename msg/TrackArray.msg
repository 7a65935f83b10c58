# Every object at one instant. Empty arrays are sent too: they say that the time was observed.

std_msgs/Header header  # The images' stamp plus the camera's time_offset, and the site's frame_id
uint64 run_id           # Changes when the publisher restarts. A track is named by run_id and id
uint64 sequence         # Counts from 1 on each topic and in each run. A jump means a missed message

Track[] tracks
int64[] ended           # Ids whose last point was in an earlier message, and which will not return
string[] cameras        # The cameras that worked at this instant
bool forced             # The cap on the delay, not the evidence, decided part of this instant

# Every track ends with this message: the input stopped, time jumped, or the tracker was reset or
# shut down. The next stamp may be earlier. Where no instant was left to carry this flag, it comes
# in a message of its own, without tracks or cameras.
bool last
