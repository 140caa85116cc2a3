"""The batches that every method takes, and the error for a wrong one. See docs/lightning.md."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import torch
from torch import Tensor

from lightning_sep.audio.recording import Recording
from lightning_sep.errors import InputError

Batch = Mapping[str, Any]
Shape = tuple[str | int, ...]
"""A name stands for an axis of any size."""


class TrackBatch(dict[str, Any]):
    """One whole track, as our DataModules serve it. An empty one keeps a rank in step.

    `batch["recording"]` gives the same tensors as a `Recording`.
    """

    @classmethod
    def of(cls, recording: Recording) -> Self:
        """A batch that holds only this recording. It copies nothing."""
        return cls(
            mixture=recording.mixture[None],
            references={name: target[None] for name, target in recording.references.items()},
            sample_rate=torch.tensor([recording.rate]),
            name=[recording.name],
        )

    def __missing__(self, key: str) -> Recording:
        if key != "recording" or not self:
            raise KeyError(key)
        return recordings_in(self, (), 0)[0]


def check_training_batch(batch: Any, shapes: Mapping[str, Shape], method: str) -> None:
    """Refuse a batch that lacks a floating-point tensor of each of these shapes."""
    for key, shape in shapes.items():
        found = batch.get(key) if isinstance(batch, Mapping) else None
        if not (_is_audio(found) and found.ndim == len(shape)) or any(  # type: ignore[union-attr]
            size != wanted
            for size, wanted in zip(found.shape, shape, strict=True)  # type: ignore[union-attr]
            if isinstance(wanted, int)
        ):
            raise _wrong(batch, f"{method} trains on {_described(shapes)}")


def recordings_in(
    batch: Any,
    sources: Sequence[str],
    sample_rate: int,
    default_name: str = "mixture",
    needs_references: bool = False,
) -> list[Recording]:
    """Each example of a batch of mixtures, on the CPU. A batch may also hold one `recording`.

    Args:
        sources: The names of references that come as one tensor.
        sample_rate: The rate of a batch that states none.
        default_name: With a number, it names the examples of a batch that names none.
    """
    if isinstance(batch, Mapping) and (not batch or isinstance(batch.get("recording"), Recording)):
        return [batch["recording"]] if batch else []
    shapes: dict[str, Shape] = {"mixture": ("batch", "[channel]", "time")}
    if needs_references or (isinstance(batch, Mapping) and "references" in batch):
        shapes["references"] = ("batch", len(sources), "[channel]", "time")
    wrong = _wrong(batch, f"give {_described(shapes)}, with `sample_rate` and `name` if you like")
    if not isinstance(batch, Mapping) or not shapes.keys() <= batch.keys():
        raise wrong
    mixture, references = batch["mixture"], batch.get("references", {})
    if not _is_audio(mixture) or mixture.ndim not in (2, 3):
        raise wrong
    if isinstance(references, Tensor) and references.shape[1:2] == (len(sources),):
        references = dict(zip(sources, references.unbind(dim=1), strict=True))
    if not isinstance(references, Mapping) or not all(
        _is_audio(target) and target.shape == mixture.shape for target in references.values()
    ):
        raise wrong
    count = len(mixture)
    rates = torch.as_tensor(batch.get("sample_rate", sample_rate)).flatten().tolist()
    names = batch.get("name", [f"{default_name}-{index}" for index in range(count)])
    names = [names] if isinstance(names, str) else names
    if len(rates) not in (1, count) or len(names) != count:
        raise wrong

    def example(samples: Tensor, index: int) -> Tensor:
        return torch.atleast_2d(samples[index].detach().float().cpu())

    return [
        Recording(
            str(names[index]),
            int(rates[index % len(rates)]),
            example(mixture, index),
            {name: example(target, index) for name, target in references.items()},
        )
        for index in range(count)
    ]


def example_stems(
    stems: Mapping[str, Tensor], index: int, recording: Recording
) -> dict[str, Tensor]:
    """One example's `(channel, time)` stems, of those that a step gave for its whole batch."""
    return {name: stem.reshape(-1, *recording.mixture.shape)[index] for name, stem in stems.items()}


def _is_audio(value: Any) -> bool:
    return isinstance(value, Tensor) and value.is_floating_point()


def _wrong(batch: Any, cure: str) -> InputError:
    return InputError(f"batch: is {_described(batch)}; {cure}, as floats (docs/lightning.md)")


def _described(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{key!r}: {_described(item)}' for key, item in value.items())}}}"
    if isinstance(value, Tensor):
        dtype = "" if value.is_floating_point() else f" of {value.dtype}"
        return _described(tuple(value.shape)) + dtype
    if isinstance(value, tuple) and all(isinstance(size, str | int) for size in value):
        return f"({', '.join(map(str, value))})"
    return f"a {type(value).__name__}"
