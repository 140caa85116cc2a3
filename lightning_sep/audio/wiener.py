"""The multichannel Wiener filter, which adds the differences between channels to mono masks."""

import torch
from einops import einsum
from torch import Tensor
from torch.nn.functional import avg_pool1d

ITERATIONS = 3
SMOOTHED_BINS = 65
"""A covariance is estimated over this many neighbouring bins."""
LOADING = 1e-3
"""Added to the diagonal of a covariance whose trace is 1."""
MASK_POWER = 4
MASK_EPS = 0.008
MAX_VALUES_AT_ONCE = 2**21
"""Each bin has a matrix of the channels squared, so only some frequencies are solved at a time."""


def wiener_filter(masks: Tensor, mixture: Tensor) -> Tensor:
    """Estimate each source's image under the local Gaussian model (Duong et al., 2010).

        c_j = v_j R_j (sum_k v_k R_k)^-1 x

    The variances `v_j` are the masks. The spatial covariances `R_j` are fitted to the images, in
    alternation with them. Where they are all alike, the filter is the masks.

    Args:
        masks: `(source, freq, frame)`, which sum to one.
        mixture: Complex, `(channel, freq, frame)`.

    Returns:
        Images that add up to the mixture, `(source, channel, freq, frame)`.
    """
    variances, x = (masks + MASK_EPS).to(mixture.dtype), mixture.permute(1, 2, 0).contiguous()
    # The first estimate rests on the bins that a source has nearly to itself.
    images = masks[..., None].pow(MASK_POWER) * x
    at_once = max(1, MAX_VALUES_AT_ONCE // (x[0].numel() * len(mixture)))
    for _ in range(ITERATIONS):
        covariances = _covariances(images)
        for first in range(0, len(x), at_once):
            rows = slice(first, first + at_once)
            images[:, rows] = _images(variances[:, rows], covariances[:, rows], x[rows])
    return images.permute(0, 3, 1, 2)


def _images(variances: Tensor, covariances: Tensor, x: Tensor) -> Tensor:
    total = einsum(variances, covariances, "source freq frame, source freq i j -> freq frame i j")
    return variances[..., None] * (_solve(total, x) @ covariances.mT)


def _covariances(images: Tensor) -> Tensor:
    """Map `(source, freq, frame, channel)` to `(source, freq, channel, channel)`, of trace 1."""
    sums = torch.view_as_real(images.mT @ images.conj())
    pooled = avg_pool1d(sums.flatten(2).mT, SMOOTHED_BINS, 1, SMOOTHED_BINS // 2).mT
    covariances = torch.view_as_complex(pooled.reshape(sums.shape).contiguous())
    traces = covariances.diagonal(dim1=-2, dim2=-1).real.sum(dim=-1)[..., None, None]
    identity = torch.eye(images.shape[-1], device=images.device)
    return covariances / (traces + 1e-20) + LOADING * identity


def _solve(matrices: Tensor, vectors: Tensor) -> Tensor:
    if vectors.shape[-1] != 2:
        return torch.linalg.solve(matrices, vectors[..., None])[..., 0]
    # Cramer's rule is several times quicker than LAPACK on a million matrices this small.
    (a, b, c, d), (x, y) = matrices.flatten(-2).unbind(dim=-1), vectors.unbind(dim=-1)
    return torch.stack([d * x - b * y, a * y - c * x], dim=-1) / (a * d - b * c).real[..., None]
