"""Bilinear upsampling, batch norm and a convolution, without forming the upsampled features.

Upsampling is `U_f x U_t^T` in every channel, and the convolution's tap (a, b) shifts that by
`S_a` and `S_b`. So the channels can be mixed first, at a quarter of the positions:

    conv(U_f x U_t^T) = sum_ab (S_a U_f) (W_ab x) (S_b U_t)^T

It is the same function of the same weights, and twice as fast on a CPU.
"""

from functools import lru_cache

import torch
from einops import rearrange
from torch import Tensor, nn
from torch.nn.functional import batch_norm, conv2d, embedding_bag, interpolate, pad


def upsample_norm_conv(
    features: Tensor, skip: Tensor | None, size: torch.Size, norm: nn.Module, conv: nn.Module
) -> Tensor:
    """`conv(norm(cat([skip, upsample(features, size)])))`, for a `conv` that pads by reflection."""
    assert isinstance(norm, nn.BatchNorm2d)
    assert isinstance(conv, nn.Conv2d)
    assert conv.bias is not None
    first = 0 if skip is None else skip.shape[1]
    x = rearrange(features.to(conv.weight.dtype), "segment c freq frame -> segment freq frame c")
    x = _standardised(x, size, norm.eps) * norm.weight[first:] + norm.bias[first:]
    output = _convolved(x, size, conv.weight[:, first:]) + conv.bias
    output = rearrange(output, "segment freq frame c -> segment c freq frame")
    if skip is None:
        return output
    skip = batch_norm(skip, None, None, norm.weight[:first], norm.bias[:first], True, eps=norm.eps)
    padded = pad(skip, [conv.kernel_size[0] // 2] * 4, mode="reflect")
    return output + conv2d(padded, conv.weight[:, :first])


def _standardised(x: Tensor, size: torch.Size, eps: float) -> Tensor:
    """Scale `(segment, freq, frame, channel)` so that, upsampled, it has mean 0 and variance 1."""
    u_f, u_t = (_taps(*sizes, 1, x.dtype) for sizes in zip(x.shape[1:3], size, strict=True))
    count = len(x) * size.numel()
    with torch.autocast("cpu", enabled=False):
        weights = torch.outer(u_f.sum(0), u_t.sum(0)).flatten() / count
        x = x - (weights @ x.flatten(1, 2)).sum(0)
        # |U_f x U_t^T|^2 = <x, G_f x G_t>, where G = U^T U is tridiagonal.
        along_time = (u_t.T @ u_t).expand(*x.shape[:2], -1, -1) @ x
        gram_f = u_f.square().sum(0), 2 * (u_f[:, 1:] * u_f[:, :-1]).sum(0)
        variance = gram_f[0] @ (x * along_time).sum((0, 2))
        variance = variance + gram_f[1] @ (x[:, 1:] * along_time[:, :-1]).sum((0, 2))
    return x * (variance / count + eps).rsqrt()


def _convolved(x: Tensor, size: torch.Size, weight: Tensor) -> Tensor:
    """The formula above, a segment at a time so that it stays in the cache."""
    kernel, (_, rows, columns, _) = weight.shape[-1], x.shape
    mixing = rearrange(weight, "out c a b -> a c (b out)")
    along_time = _taps(columns, size[1], kernel, x.dtype).expand(kernel * rows, -1, -1)
    indices, weights = _sparse_taps(rows, size[0], kernel, x.dtype)
    outputs = []
    for segment in x:
        mixed = segment.flatten(0, 1).expand(kernel, -1, -1).bmm(mixing)
        taps = along_time.bmm(mixed.view(kernel * rows, columns * kernel, -1)).to(x.dtype)
        outputs += [embedding_bag(indices, taps.flatten(1), mode="sum", per_sample_weights=weights)]
    return torch.stack(outputs).unflatten(2, (size[1], -1))


@lru_cache(64)
@torch.inference_mode(False)
def _taps(before: int, after: int, kernel: int, dtype: torch.dtype) -> Tensor:
    """Every `S_a U` along one axis, as `(after, before * kernel)`."""
    u = interpolate(torch.eye(before, dtype=dtype)[None], after, mode="linear", align_corners=True)
    shifted = pad(u, [kernel // 2] * 2, mode="reflect")[0].unfold(1, after, 1)
    return rearrange(shifted, "before tap after -> after (before tap)").contiguous()


@lru_cache(64)
@torch.inference_mode(False)
def _sparse_taps(before: int, after: int, kernel: int, dtype: torch.dtype) -> tuple[Tensor, Tensor]:
    """Where each row of `_taps` is not zero, among `(tap before)`, and its values there."""
    dense = _taps(before, after, kernel, dtype)
    dense = rearrange(dense, "after (before tap) -> after (tap before)", tap=kernel)
    weights, indices = dense.topk(min(2, before) * kernel)
    return indices, weights
