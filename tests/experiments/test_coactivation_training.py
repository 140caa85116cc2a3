"""The examples and the loss that train the `CoactivationNetwork`."""

import pytest
import torch
from torchmetrics.functional.audio import scale_invariant_signal_distortion_ratio as si_sdr

from experiments.models.coactivation import Example, example, loss, train
from tests.signals import RATE, band, calls, noise


def test_the_inner_products_give_the_si_sdr_improvement():
    signals, memberships = noise(6, 500), noise(2, 6, level=2).softmax(dim=0)
    sources = noise(2, 6, level=2, seed=1).softmax(dim=0) @ signals
    energies = sources.square().sum(dim=1)
    row = Example(None, None, signals @ signals.T, sources @ signals.T, energies)
    expected = si_sdr(memberships @ signals, sources) - si_sdr(
        signals.sum(0).expand(2, -1), sources
    )
    found = 10 * row.improvements(memberships).log10().diagonal()
    assert found.tolist() == pytest.approx(expected.tolist(), abs=0.01)


def test_an_example_s_components_add_up_to_its_mixture_and_training_lowers_its_loss():
    row = example(torch.stack([calls(1500, RATE, 6), band(50, 3900, 6)]), RATE, 0)
    for own in (row, row.of_runs([1])):
        assert (own.gram.sum(), own.products.sum()) == pytest.approx((1, 1), abs=0.01)
    batch = Example(*(values[None] for values in row))
    assert loss(train([row], 10, 0, 1), batch) < loss(train([row], 1, 0, 1), batch) - 0.05
