"""Running means."""

import torch
from torch import Tensor


def running_mean(values: Tensor, width: int, dim: int = -1) -> Tensor:
    """The mean of the `width` values around each one, or of fewer near an end. `width` is odd."""
    places = torch.arange(values.shape[dim], device=values.device)
    near = ((places - places[:, None]).abs() <= width // 2).to(values.dtype)
    # As a product of matrices it is many times faster than pooling, at a spectrogram's size.
    return (values.movedim(dim, -1) @ (near / near.sum(dim=0))).movedim(-1, dim)
