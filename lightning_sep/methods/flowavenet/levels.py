"""Telling a network how much noise its input holds."""

import math

import torch
from torch import Tensor

LEVEL_FEATURES = 8


def level_features(noise: Tensor) -> Tensor:
    """Map deviations, `(batch, 1)`, to `(batch, LEVEL_FEATURES)`: one to one from 0.007 to 20."""
    speeds = torch.arange(1, LEVEL_FEATURES + 1, device=noise.device)
    return torch.cos(speeds * (noise.log() + 5) * math.pi / 8)
