# Something that a track did. A field that does not apply to the type is empty or 0.

std_msgs/Header header        # When it happened, which is before it was certain, and the site's frame_id
uint64 run_id                 # Changes when the publisher restarts
uint64 sequence               # Counts from 1 in each run. A jump on `events` means a missed event

# entry, exit, movement, turn, stop, resume, line_cross, zone_enter, zone_exit, lane_change,
# speeding, speed_change, route, anomaly, violation or compound. Ignore types that you do not know.
string type

uint64 track_run_id           # The run_id of the TrackArray that the track came in
int64 id                      # The track's id
string class_name             # The track's class, as far as it was known
geometry_msgs/Point position  # Where it happened, in m; z is 0

string gate                   # entry, exit: empty if the object appeared or was lost elsewhere
string from_gate              # movement: where the passage began
string to_gate                # movement: where it ended
string turn                   # movement: left, right, straight or u_turn
builtin_interfaces/Time start # movement: when it began
string direction              # turn: left, right or u_turn. line_cross: the side that it ends on
float64 angle                 # turn: the change of heading in rad; left is positive
string line                   # line_cross: the line's name
string zone                   # The zone in which it happened, or which was entered or left
float64 duration              # resume: how long the stop lasted, in s
float64 dwell                 # zone_exit: the time spent inside, in s

# Every further field of this type, as a JSON object with the keys of events.jsonl. It holds those
# above, and those that have no field of their own, such as a violation's rule or a route's score.
string details
