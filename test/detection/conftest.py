import pytest

from hmm_tracker.site import parse_site


@pytest.fixture
def street(tmp_path):
    """Makes a site whose 640x360 camera is 6 m up, and looks 15 degrees down along y."""

    def make(area=((-30, 8), (30, 8), (30, 60), (-30, 60)), classes=("car",), **more):
        pixels = [[141.1, 322.5], [497.9, 322.5], [394.1, 122.8], [244.9, 122.8]]
        ground = [[-4, 10], [4, 10], [6, 40], [-6, 40]]
        points = [{"pixel": p, "ground": g} for p, g in zip(pixels, ground, strict=True)]
        camera = {"image_size": [640, 360], "calibration": {"points": points}}
        site = {"version": 1, "cameras": {"cam": camera}, "classes": list(classes)}
        return parse_site(site | {"area": [list(p) for p in area]} | more, tmp_path / "site.yaml")

    return make
