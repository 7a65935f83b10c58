import cv2
import numpy as np
import pytest

from hmm_tracker.calibration.files import read_lens
from hmm_tracker.errors import InputError

K = np.array([[500.5, 0, 322], [0, 501.5, 238], [0, 0, 1]])
D = np.array([[-0.1, 0.02, 0.001, 0.001, 0]])


def written(path, **values):
    storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
    for key, value in values.items():
        storage.write(key, value)
    storage.release()
    return path


@pytest.mark.parametrize("suffix", ["yaml", "xml", "json"])
@pytest.mark.parametrize(
    "values",
    [
        {"camera_matrix": K, "distortion_coefficients": D, "image_width": 640, "image_height": 480},
        {"K": K, "D": D.T},
    ],
)
def test_a_lens_that_opencv_wrote_projects_as_in_opencv(tmp_path, suffix, values):
    lens = read_lens(written(tmp_path / f"lens.{suffix}", **values), (640, 480))
    points = np.array([(0.5, -0.3, 1), (-1, 0.6, 2)])
    expected = cv2.projectPoints(points, np.zeros(3), np.zeros(3), K, D)[0][:, 0]
    assert lens.project(points) == pytest.approx(expected, abs=1e-3)


def test_without_a_size_a_lens_for_another_picture_is_refused(tmp_path):
    with pytest.raises(InputError, match="image_width"):
        read_lens(written(tmp_path / "lens.yaml", K=K, D=D), (1280, 960))


@pytest.mark.parametrize("suffix", ["yaml", "xml"])
def test_a_fisheye_is_not_taken_for_an_ordinary_lens(tmp_path, suffix):
    path, four = tmp_path / f"lens.{suffix}", D[:, :4]
    coefficients = np.array([[-0.03, 0.01, -0.02, 0.004]])
    for fisheye in (coefficients, coefficients.T):
        with pytest.raises(InputError, match="distortion_model: fisheye"):
            read_lens(written(path, K=K, D=fisheye), (640, 480))
    named = written(path, K=K, D=four.T, distortion_model="fisheye")
    assert read_lens(named, (640, 480)).model == "fisheye"
    for ordinary in (four, four.T):
        assert read_lens(written(path, K=K, D=ordinary), (640, 480)).model == "rational"
