"""Equivalents of the torch functions that the ONNX exporter lacks, or ties to one length."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import pad
from torch.overrides import TorchFunctionMode

from lightning_sep.exporting.complex_pairs import Pair, irfft, rfft


class Substitutes(TorchFunctionMode):
    """Inside it, a model runs unchanged, on `Pair`s and on functions that export."""

    def __torch_function__(
        self, function: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        kwargs = kwargs or {}
        if function in SUBSTITUTES:
            return SUBSTITUTES[function](*args, **kwargs)
        if Pair in types and function in ON_PAIRS:
            return ON_PAIRS[function](*args, **kwargs)
        return function(*args, **kwargs)


@contextmanager
def whole_strides(model: nn.Module) -> Iterator[None]:
    """Pad the input of torchaudio's Conv-TasNet as it would itself, but with no branch."""
    lengths = []

    def pad_input(network: Any, inputs: tuple[Tensor]) -> Tensor:
        lengths.append(inputs[0].shape[-1])
        return pad(inputs[0], (0, (network.enc_kernel_size % 2 - lengths[-1]) % network.enc_stride))

    def cut_output(network: Any, inputs: Any, output: Tensor) -> Tensor:
        return output[..., : lengths.pop()]

    with ExitStack() as hooks:
        for network in model.modules():
            if hasattr(network, "enc_stride") and hasattr(network, "enc_kernel_size"):
                hooks.enter_context(network.register_forward_pre_hook(pad_input))
                hooks.enter_context(network.register_forward_hook(cut_output))
        yield


def stft(
    samples: Tensor,
    n_fft: int,
    hop_length: int,
    *,
    window: Tensor,
    center: bool,
    pad_mode: str,
    normalized: bool,
    **_: Any,
) -> Pair:
    """`torch.stft`, one-sided, with a window of `n_fft` samples."""
    if center:
        samples = pad(samples[None], (n_fft // 2, n_fft // 2), pad_mode)[0]
    spectrum = rfft(unfold(samples, -1, n_fft, hop_length) * window, n_fft).transpose(-1, -2)
    return spectrum / n_fft**0.5 if normalized else spectrum


def istft(
    spectrum: Pair,
    n_fft: int,
    hop_length: int,
    *,
    window: Tensor,
    length: int,
    normalized: bool = False,
    **_: Any,
) -> Tensor:
    """`torch.istft` of a centred `(batch, freq, frame)` spectrum."""
    frames = irfft(spectrum.transpose(-1, -2), n_fft) * (n_fft**0.5 if normalized else 1)
    kept = slice(n_fft // 2, n_fft // 2 + length)
    samples, envelope = (
        _overlap_add(values * window, n_fft, hop_length)[:, kept]
        for values in (frames, torch.ones_like(frames[:1]) * window)
    )
    return samples / envelope


def _overlap_add(frames: Tensor, size: int, hop_length: int) -> Tensor:
    """Map `(batch, frame, size)` to `(batch, time)`."""
    hops = pad(frames, (0, -size % hop_length)).split(hop_length, dim=-1)
    shifted = [pad(hop, (0, 0, index, len(hops) - 1 - index)) for index, hop in enumerate(hops)]
    return sum(shifted[1:], shifted[0]).flatten(1)


def unfold(values: Tensor, dim: int, size: int, step: int) -> Tensor:
    starts = torch.arange(0, values.shape[dim] - size + 1, step)
    windows = movedim(values, dim, -1)[..., starts[:, None] + torch.arange(size)]
    return movedim(windows, -2, dim % values.ndim)


def movedim(values: Tensor, source: int, destination: int) -> Tensor:
    """The exporter's own corrupts the graph's other negative axes."""
    order = list(range(values.ndim))
    order.insert(destination % values.ndim, order.pop(source))
    return values.permute(order)


def repeat_interleave(values: Tensor, repeats: int, dim: int) -> Tensor:
    """The exporter's own has the fault of its `movedim`."""
    return values.index_select(dim, torch.arange(values.shape[dim] * repeats) // repeats)


def unflatten(values: Tensor, dim: int, sizes: Any) -> Tensor:
    dim %= values.ndim
    return values.reshape(*values.shape[:dim], *sizes, *values.shape[dim + 1 :])


def flatten(values: Tensor, start_dim: int = 0, end_dim: int = -1) -> Tensor:
    return values.reshape(*values.shape[:start_dim], -1, *values.shape[end_dim % values.ndim + 1 :])


def index_add(sums: Tensor, dim: int, index: Tensor, values: Tensor) -> Tensor:
    """The exporter's own keeps only the last of the values that share an index."""
    index = index.reshape(-1, *[1] * (values.ndim - 1 - dim % values.ndim))
    return sums.scatter_add(dim, index.expand_as(values), values)


def cumsum(values: Tensor, dim: int) -> Tensor:
    """Like torch on a CPU, it adds floats up in double precision, and counts booleans."""
    if values.is_floating_point():
        return values.double().cumsum(dim).to(values.dtype)
    return values.long().cumsum(dim)


def eye(size: int, dtype: torch.dtype = torch.float, **_: Any) -> Tensor:
    """onnxruntime has none of booleans."""
    return (torch.arange(size)[:, None] == torch.arange(size)).to(dtype)


def conv1d(
    values: Tensor,
    weight: Tensor,
    bias: Tensor | None = None,
    stride: Any = 1,
    padding: Any = 0,
    dilation: Any = (1,),
    groups: int = 1,
) -> Tensor:
    """onnxruntime cannot pad a dilated convolution to the `same` length."""
    if padding == "same":
        total = dilation[0] * (int(weight.shape[-1]) - 1)
        values, padding = pad(values, (total // 2, total - total // 2)), 0
    return torch.conv1d(values, weight, bias, stride, padding, dilation, groups)


def avg_pool1d(values: Tensor, *args: Any, **kwargs: Any) -> Tensor:
    """ONNX needs an axis for the batch."""
    if values.ndim == 2:
        return torch.avg_pool1d(values[None], *args, **kwargs)[0]
    return torch.avg_pool1d(values, *args, **kwargs)


def kthvalue(values: Tensor, k: Tensor, keepdim: bool = False) -> Any:
    """Along the last axis."""
    kth = slice(k - 1, k) if keepdim else k - 1
    ordered, indices = values.sort(dim=-1)
    return torch.return_types.kthvalue((ordered[..., kth], indices[..., kth]))


SUBSTITUTES: dict[Any, Callable[..., Any]] = {
    torch.stft: stft,
    torch.istft: istft,
    torch.complex: Pair,
    torch.polar: lambda size, angle: Pair(size * angle.cos(), size * angle.sin()),
    torch.view_as_complex: lambda parts: Pair(parts[..., 0], parts[..., 1]),
    torch.fft.rfft: lambda frames: rfft(frames, int(frames.shape[-1])),
    torch.fft.irfft: lambda spectrum: irfft(spectrum, 2 * int(spectrum.shape[-1] - 1)),
    torch.special.ndtr: lambda values: (1 + (values / 2**0.5).erf()) / 2,
    torch.eye: eye,
    torch.conv1d: conv1d,
    torch.avg_pool1d: avg_pool1d,
    Tensor.unfold: unfold,
    Tensor.movedim: movedim,
    Tensor.repeat_interleave: repeat_interleave,
    Tensor.unflatten: unflatten,
    Tensor.flatten: flatten,
    Tensor.new_zeros: lambda values, *sizes: values.new_tensor(0).expand(*sizes),
    Tensor.index_add_: index_add,
    Tensor.kthvalue: kthvalue,
    Tensor.mT.__get__: lambda values: values.transpose(-1, -2),  # type: ignore[attr-defined]
    Tensor.data.__get__: lambda values: values,  # type: ignore[attr-defined]
    Tensor.cumsum: cumsum,
    Tensor.frac: lambda values: values - values.long(),
    Tensor.lerp: lambda start, end, weight: start + weight * (end - start),
}
ON_PAIRS: dict[Any, Callable[..., Any]] = {
    Tensor.mul: lambda values, pair: pair * values,
    pad: lambda pair, *args, **kwargs: pair.map(lambda part: pad(part, *args, **kwargs)),
    torch.abs: Pair.abs,
    torch.angle: Pair.angle,
    torch.view_as_real: lambda pair: torch.stack([pair.real, pair.imag], dim=-1),
}
