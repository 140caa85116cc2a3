import math

import torch
from hypothesis import given
from hypothesis import strategies as st

from lightning_sep.nn.nmf.bands import STFT, PooledSpectrogram
from lightning_sep.nn.nmf.factorise import factorise
from lightning_sep.nn.nmf.smoothing import running_mean
from tests.signals import noise, snr


def test_nmf_recovers_a_product_of_its_rank():
    product = torch.rand(30, 3) @ torch.rand(3, 40)
    atoms, gains = factorise(product, components=3, steps=500)
    assert snr(atoms @ gains, product) > 35


def test_bands_keep_the_energy_and_cover_every_bin():
    magnitudes = STFT(noise(9000)).abs()
    bands = PooledSpectrogram.of(magnitudes)
    torch.testing.assert_close(bands.pool(magnitudes).sum(), magnitudes.sum())
    assert bands.spread(bands.magnitudes).shape == magnitudes.shape


@given(st.lists(st.floats(-9, 9), min_size=1, max_size=20), st.sampled_from([1, 3, 7]))
def test_the_running_mean_is_the_mean_of_each_neighbourhood(values, width):
    for index, mean in enumerate(running_mean(torch.tensor(values), width).tolist()):
        near = values[max(0, index - width // 2) : index + width // 2 + 1]
        assert math.isclose(mean, sum(near) / len(near), abs_tol=1e-4)
