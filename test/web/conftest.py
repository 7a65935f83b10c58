import cv2
import pytest

from hmm_tracker.simulator import PictureRenderer, demo_site_file
from hmm_tracker.site import load_site


@pytest.fixture(scope="session")
def still(tmp_path_factory):
    path = tmp_path_factory.mktemp("still") / "still.png"
    cv2.imwrite(str(path), PictureRenderer(load_site(demo_site_file()), "southwest").background)
    return path
