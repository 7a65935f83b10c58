import numpy as np
import pytest
from junction import DEMO, A

from hmm_tracker.display import lettering
from hmm_tracker.display.annotate import Annotator
from hmm_tracker.records import TrackFrame
from hmm_tracker.site import load_site


def test_the_mask_covers_nothing_of_the_picture():
    sheets = []
    for level in 0, 255:
        annotator = Annotator(load_site(DEMO), [A], masks=True)
        mask = np.full((54, 96), level, np.uint8)
        annotator.see(A, 0.0, np.full((540, 960, 3), 90, np.uint8), mask)
        sheets.append(annotator.draw(TrackFrame(0.0)))
    columns = np.flatnonzero((sheets[0] != sheets[1]).any((0, 2)))
    assert len(columns) > 200 and columns.min() >= 1280


@pytest.mark.parametrize(
    "words", [("Север", "Запад"), ("Süd", "Sud"), ("北口", "南口"), ("שער", "דרך")]
)
def test_names_in_any_script_can_be_told_apart(words):
    first, second = (lettering.lettering(word, 0.5) for word in words)
    assert first.any() and second.any() and not np.array_equal(first, second)


def test_letters_come_from_a_font_that_has_them(caplog):
    if not any("DejaVuSans" in path.name for path in lettering._font_files()):
        pytest.skip("needs the DejaVu fonts")
    assert lettering.lettering("Жук", 0.5).shape[1] < lettering.lettering("<416>", 0.5).shape[1]
    assert not caplog.text
