# The live tracks at one instant. Empty arrays are sent too.

std_msgs/Header header  # As in TrackArray
uint64 run_id           # That of the TrackArray messages, which have the same ids
uint64 sequence         # Counts from 1 in each run. A jump means a missed message

Estimate[] estimates
