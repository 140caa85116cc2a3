"""Running means and medians."""

from torch import Tensor
from torch.nn.functional import pad


def running_mean(values: Tensor, width: int, dim: int = -1) -> Tensor:
    """The mean of the `width` values around each one, or of fewer near an end. `width` is odd."""
    size, reach = values.shape[dim], width // 2
    near = values.new_ones(size, size).triu_(-reach).tril_(reach)
    # As a product of matrices it is many times faster than pooling, at a spectrogram's size.
    return (values.movedim(dim, -1) @ (near / near.sum(dim=0))).movedim(-1, dim)


def running_median(rows: Tensor, width: int) -> Tensor:
    """The median of the `width` values around each one, along each row. `width` is odd."""
    padded = pad(rows, (width // 2, width // 2), mode="replicate")
    return median(padded.unfold(-1, width, 1))


def median(values: Tensor) -> Tensor:
    """The lower median along the last axis. `torch.median` has no deterministic CUDA kernel."""
    return values.kthvalue((values.shape[-1] + 1) // 2).values
