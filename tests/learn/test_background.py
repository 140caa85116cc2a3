"""A quiet call under a loud river, which its boxes hold too."""

from pathlib import Path

import pytest
import torch

from lightning_sep import learn, separate
from lightning_sep.contracts import no_progress
from lightning_sep.learn.examples import Examples
from lightning_sep.models.masks import fine_tuning
from tests.signals import noise, read, save, snr

RATE = 16_000
SECONDS = torch.arange(14 * RATE) / RATE
IS_CALLING = (SECONDS % 4 >= 1) & (SECONDS % 4 < 2)
WHISTLE = torch.sin(2 * torch.pi * 3000 * SECONDS + 150 * torch.sin(2 * torch.pi * SECONDS))
LARK = 0.045 * WHISTLE * IS_CALLING
RIVER = noise(len(SECONDS), level=0.1)
"""10 dB above the calls."""

pytestmark = pytest.mark.usefixtures("short_recipes")


def label(starts, recording):
    save(Path("may.wav"), recording, RATE)
    Path("may.txt").write_text("".join(f"{at}\t{at + 1}\tlark\n\\\t2000\t4500\n" for at in starts))


def between_the_calls_db(stem):
    is_far = (SECONDS % 4 < 0.8) | (SECONDS % 4 > 2.2)
    return 10 * (stem[is_far].square().sum() / RIVER[is_far].square().sum()).log10()


@pytest.mark.parametrize(("river", "least_db"), [(RIVER, 6), (0 * RIVER, 20)])
def test_the_examples_and_so_the_test_mixes_hold_the_call_alone(river, least_db):
    label([1, 5, 9], LARK + river)
    examples = Examples.gather({}, None, "may.txt", Path("tmp"), torch.device("cpu"), no_progress)
    (example,) = (read(path)[0][0] for path in examples.clips["lark"])
    true = LARK[IS_CALLING][: 3 * RATE]
    assert snr(example, true * (example @ true) / (true @ true)) > least_db
    assert bool(examples.backgrounds) == bool(river.any())


def test_three_boxes_give_the_call_and_near_silence_between_its_calls(command):
    label([1, 5, 9], LARK + RIVER)
    outcome = command("learn", "--labels", "may.txt", "-o", "a.ckpt")
    assert (outcome.code, outcome.warnings) == (0, [])
    assert "Reading" in outcome.err
    stem = separate("may.wav", checkpoint="a.ckpt")["lark"][0]
    assert snr(stem, LARK) > 5
    assert between_the_calls_db(stem) < -25


def test_boxes_that_hold_only_the_river_get_a_warning(command):
    label([1, 5, 9], RIVER)
    outcome = command("learn", "--labels", "may.txt", "-o", "a.ckpt", "--minutes", 1e-6)
    assert any("lark: " in warning for warning in outcome.warnings)
    assert 'class="warning"' in Path("a.ckpt.html").read_text()


def test_two_seconds_suffice_and_the_checkpoint_needs_no_other_file(monkeypatch):
    clip = save(Path("lark.wav"), 0.1 * WHISTLE[: 2 * RATE], RATE)
    learn({"lark": clip}, "a.ckpt")
    clip.unlink()
    monkeypatch.delattr(fine_tuning, "shipped")
    stem = separate(LARK + RIVER, RATE, checkpoint="a.ckpt")["lark"]
    assert snr(stem, LARK) > 5
    assert between_the_calls_db(stem) < -25
