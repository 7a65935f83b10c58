from junction import DEMO, T0, car, times

from hmm_tracker.records import TrackFrame
from hmm_tracker.ros.false_tracks import TrackJudge
from hmm_tracker.site import load_site


def test_a_phantom_and_a_second_track_on_one_object_are_false():
    judge = TrackJudge(load_site(DEMO))
    for time in times(T0, 5):
        judge.add_truth(truth := car(time))
        [true] = truth.tracks
        shifts = enumerate((0.3, 1.5, 9), 7)
        judge.add_tracks(
            TrackFrame(time, tuple(true._replace(id=n, y=true.y + y) for n, y in shifts))
        )
    assert (len(judge.tracks), judge.false_tracks()) == (3, 2)
