import numpy as np
import pytest
from pyproj import Geod

from hmm_tracker.errors import InputError
from hmm_tracker.site import parse_site
from hmm_tracker.site.geo import LatLon, pasted


@pytest.mark.parametrize(
    "pasted",
    [
        [-33.5125, 151.25],
        "-33.5125, 151.25",
        "(\u221233.5125,\u00a0151.25)",
        "-33,5125; 151,25",
        "33\u00b030'45.0\"S 151\u00b015'00.0\"E",
        "S 33\u00b0 30.75\u2032 E 151\u00b0 15\u2032",
        "151.25E 33.5125S",
        "https://maps.example/@-33.5125,151.25,19z",
        "https://maps.example/#map=19/-33.5125/151.25",
    ],
)
def test_degrees_as_people_paste_them(pasted):
    assert LatLon.from_yaml(pasted, "point") == (-33.5125, 151.25)


@pytest.mark.parametrize(
    ("pasted", "words"),
    [([151.25, -33.5], "latitude first"), ([5662245, 424120], "metres"), ("51.1", "a longitude")],
)
def test_what_is_no_position_is_refused(pasted, words):
    with pytest.raises(InputError, match=words):
        LatLon.from_yaml(pasted, "point")


def in_degrees(document, lat, lon):
    """The north camera's points, by geodesics from ground (0, 0) at a place."""
    document["cameras"] = {"north": document["cameras"]["north"]}
    for key in ("gates", "events"):
        del document[key]
    points = document["cameras"]["north"]["calibration"]["points"]
    ground = np.array([point.pop("ground") for point in points], float)
    for point, (x, y) in zip(points, ground, strict=True):
        reached = Geod(ellps="WGS84").fwd(lon, lat, np.degrees(np.arctan2(x, y)), np.hypot(x, y))
        point["lat_lon"] = [reached[1], reached[0]]
    return points, ground


@pytest.mark.parametrize("place", [(51.1, 13.9), (-33.9, -70.6), (69.6, 18.9), (-16.8, 180)])
def test_the_ground_is_in_true_metres_from_the_origin_or_the_first_point(document, place):
    ground = in_degrees(document, *place)[1]
    for keys, origin in ({"origin": list(place)}, (0, 0)), ({}, ground[0]):
        pairs = parse_site(document | keys).camera("north").calibration.points
        assert np.array([p.ground for p in pairs]) == pytest.approx(ground - origin, abs=0.002)


def test_a_swapped_or_mistyped_point_is_named(document):
    points = in_degrees(document, 51.1, 13.9)[0]
    points[2]["lat_lon"].reverse()
    with pytest.raises(InputError, match="km from the origin"):
        parse_site(document)
    for point in (*points[:2], *points[3:]):
        point["lat_lon"].reverse()
    with pytest.raises(InputError, match="mirrored; give the latitude first"):
        parse_site(document)


@pytest.mark.parametrize("key", ["area", "gates", "lines"])
def test_degrees_typed_as_metres_are_named(key):
    corners = [[13.9165, 51.1098], [13.9168, 51.1098], [13.9168, 51.1101]]
    with pytest.raises(InputError, match="degrees"):
        parse_site({"version": 1, key: corners if key == "area" else {"a": corners[:2]}})


@pytest.mark.parametrize(
    "link",
    [
        "https://www.google.com/maps/place/X/@51.2,13.8,17z/data=!3m1!4b1!8m2!3d51.1098!4d13.9165",
        "https://www.google.com/maps/search/?api=1&query=51.1098%2C13.9165",
        "https://www.openstreetmap.org/?mlat=51.1098&mlon=13.9165#map=17/51.2/13.8",
    ],
)
def test_a_pasted_link_gives_its_marker_and_a_stored_one_does_not_move(link):
    assert pasted(link, "point") == (51.1098, 13.9165)
    if "51.2" in link:
        assert LatLon.from_yaml(link, "point") == (51.2, 13.8)
