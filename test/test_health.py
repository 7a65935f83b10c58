import pytest

from hmm_tracker.health import camera_problems


@pytest.mark.parametrize(
    ("symptoms", "kinds"),
    [
        ({"lag": 0.9}, []),
        ({"lag": -2}, ["lag"]),
        ({"stamps": "off", "lag": 2}, ["stamps"]),
        ({"source": "silent", "stamps": "off", "lag": 2}, ["source"]),
        ({"view": "blank", "stamps": "off"}, ["blank"]),
        ({"dropped": "camera a: too small", "stamps": "off"}, ["dropped", "stamps"]),
    ],
)
def test_causes_are_reported_without_their_consequences(symptoms, kinds):
    problems = camera_problems("a", **symptoms)
    assert list(problems) == kinds
    assert all(line.rfind("camera a: ") == 0 for line in problems.values())
