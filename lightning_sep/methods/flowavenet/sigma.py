"""An embedding of sigma, the noise level of a flow's input, for a conditional WaveNet."""

import math

import torch
from torch import Tensor

SIGMA_FEATURES = 8


def sigma_embedding(sigma: Tensor) -> Tensor:
    """Map `(batch, 1)` to `(batch, SIGMA_FEATURES)` cosines. It is one to one from 0.007 to 20."""
    frequencies = torch.arange(1, SIGMA_FEATURES + 1, device=sigma.device)
    return torch.cos(frequencies * (sigma.log() + 5) * math.pi / 8)
