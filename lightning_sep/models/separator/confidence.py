"""Estimating the quality of any method's stems, without references."""

from torch import Tensor

from lightning_sep.audio.masks import ratio_masks
from lightning_sep.audio.stft import Stft
from lightning_sep.models.separator.networks import GroupingNetwork
from lightning_sep.models.weights import shipped
from lightning_sep.nn.bands import power_of, stft_at, to_bands


def confidence(stems: Tensor, rate: int) -> float:
    """The probability that `(source, channel, time)` stems gain `Confidence.USEFUL_DB`."""
    n_fft = stft_at(rate).n_fft
    magnitudes = to_bands(power_of(Stft(n_fft, n_fft // 2)(stems)).sum(dim=1)).sqrt()
    power = magnitudes.sum(dim=0).square()
    network = shipped(GroupingNetwork, stems.device)
    return float(network.confidence(ratio_masks(magnitudes)[None], power[None]).sigmoid())
