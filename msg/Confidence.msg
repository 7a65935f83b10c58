# How sure the tracker was of one whole track.

int64 id                           # As in Track
float64 existence                  # The probability that it is a real object: the mean of its frames
float64 join                       # The least probability that it was the same object a frame earlier
builtin_interfaces/Time join_time  # When that was
