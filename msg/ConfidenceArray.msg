# The tracks that end with one TrackArray. It is sent just before that, and never empty.

std_msgs/Header header  # As in TrackArray
uint64 run_id           # That of the TrackArray messages, which have the same ids
uint64 sequence         # Counts from 1 in each run. A jump means a missed message

Confidence[] tracks
