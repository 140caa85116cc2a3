"""The examples and the loss that train the `PostFilterNetwork`."""

import numpy as np
import pytest
import torch

from experiments.models.first_masks import example_of
from experiments.models.post_filter import gain_db, train
from lightning_sep.models.extractor.post_filter import PostFilterNetwork
from tests.signals import band, calls

RATE = 8000
PAIR = torch.stack([calls(1500, RATE, 1), 3 * band(50, 3900, 1)])


@pytest.fixture
def example():
    return example_of(PAIR.numpy(), calls(1500, RATE, 2).numpy(), RATE)


def test_an_example_holds_the_sound_s_fraction_of_the_energy(example):
    power, expected = example.log_powers[0].float().exp(), PAIR[0].norm() / PAIR.sum(dim=0).norm()
    for energy in (example.log_target.float().exp(), example.ideal * power):
        assert float(energy.sum() / power.sum()) == pytest.approx(float(expected) ** 2, rel=0.1)


def test_a_new_network_changes_nothing_and_training_corrects_a_poor_mask(example):
    example.mask = example.regrouped = torch.full_like(example.mask, 0.5)
    network = PostFilterNetwork().build()

    def gain():
        example.filtered = None
        return gain_db(network, example, example.log_prompt, np.random.default_rng(0)).item()

    assert gain() == pytest.approx(0, abs=0.01)
    train(network, [example], steps=6, seed=0)
    assert gain() > 0.1
