"""How good some stems are likely to be, with no references and from any method."""

import math

from torch import Tensor
from torch.special import entr

from lightning_sep.audio.masks import ratio_masks
from lightning_sep.audio.stft import Stft

WINDOW_SECONDS = 0.093
USEFUL_DB = 4.0


def confidence(stems: Tensor, rate: int) -> float:
    """From 0 to 1: roughly, the chance that `(source, channel, time)` stems gain `USEFUL_DB`."""
    return 1 / (1 + math.exp((USEFUL_DB - expected_gain(stems, rate)) / 2))


def expected_gain(stems: Tensor, rate: int) -> float:
    """A guess at the SI-SDR improvement in dB, fitted on the tuning mixtures.

    Stems are good when the loud bins each have one clear owner, and no source goes short.
    """
    magnitudes = Stft.lasting(WINDOW_SECONDS, rate, overlaps=2)(stems).abs().sum(dim=1)
    power = magnitudes.sum(dim=0).square()
    chance, masks = power / (power.sum() + 1e-30), ratio_masks(magnitudes)
    shares = (masks * chance).sum(dim=(1, 2)).clamp_max(1)
    blur = ((entr(masks) * chance).sum() + 1e-9) / (entr(shares).sum() + 1e-9)
    balance = len(stems) * shares.min()
    return -0.2 - 7.9 * math.log(blur + 0.01) + 0.6 * math.log(balance + 0.01)
