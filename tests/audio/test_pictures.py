import pytest

from lightning_sep.audio.pictures import COLUMNS, power_image
from lightning_sep.audio.read import from_samples
from tests.signals import tone


@pytest.mark.parametrize("seconds", [20, 200])
def test_a_steady_tone_is_one_line_with_no_marks_between_blocks(seconds):
    power, length = power_image(from_samples(tone(1000, seconds), 8000))
    assert length == seconds
    assert power.shape[1] < 2 * COLUMNS
    inner = power[:, 3:-3]
    assert inner.argmax(dim=0).unique().tolist() == [128]
    assert inner[200:].max() < 1e-10 * inner.max()
