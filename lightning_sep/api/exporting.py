"""Writing a slim checkpoint or an ONNX graph."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import torch

from lightning_sep.api.loading import load
from lightning_sep.audio.read import from_samples
from lightning_sep.contracts import Separator, SeparatorFactory
from lightning_sep.core.chosen_weights import Weights, load_chosen
from lightning_sep.core.downloads import local_file
from lightning_sep.errors import InputError
from lightning_sep.exporting.slim import slimmed
from lightning_sep.inference.outputs import check_output, file_id
from lightning_sep.limits import Keep, check_audio_format
from lightning_sep.models.denoiser.denoiser import Denoiser
from lightning_sep.models.extractor.examples import Like
from lightning_sep.models.extractor.module import PromptedMasks
from lightning_sep.storage.files import StrPath, atomic

DENOISER, EXTRACTOR = "denoiser", "extractor"
DEFAULT_RATES = {DENOISER: 16_000, EXTRACTOR: 48_000}

log = logging.getLogger(__name__)


def export(
    checkpoint: StrPath,
    output: StrPath,
    *,
    weights: Weights = "best",
    raw: bool = False,
    sample_rate: int | None = None,
    keep: Keep | None = None,
    strength: float | None = None,
    like: Like | None = None,
    labels: StrPath | None = None,
    only: Sequence[str] = (),
    overwrite: bool = False,
) -> Path:
    """Write a model as `FILE.ckpt`, with only what separating needs, or as `FILE.onnx`.

    The graph maps `mixture`, `(batch, time)`, to `stems`, `(batch, source, time)`. It is written
    only if onnxruntime gives the stems that `separate` does.

    Args:
        checkpoint: A path or an https URL, or for a shipped network `denoiser` or `extractor`.
        weights: Of a run's checkpoint: those that validated `best`, or the `last`.
        raw: The graph gives the method's own output, with no masks.
        sample_rate: The rate that the graph takes, in Hz, if the model has none of its own.
        keep: As for `denoise`.
        strength: As for `denoise`.
        like: As for `load`. The graph holds these sounds, and needs no clips.
        labels: As for `load`.
        only: As for `load`.
    """
    output, name = Path(output), str(checkpoint)
    if output.suffix.lower() not in (".ckpt", ".onnx"):
        raise InputError(f"{output}: names no format; end it in .ckpt or .onnx")
    check_output(output, {file_id(checkpoint)}, overwrite)
    denoising = _given(keep=keep, strength=strength)
    prompts = _given(like=like, labels=labels, only=only or None)
    if name != DENOISER:
        _refuse(denoising, "is only for the denoiser")
    if output.suffix.lower() == ".ckpt":
        if name in DEFAULT_RATES:
            raise InputError(f"{output}: the {name} has no checkpoint; end the name in .onnx")
        _refuse(prompts | _given(raw=raw or None, sample_rate=sample_rate), "is only for a graph")
        held = load_chosen(local_file(checkpoint), weights)[1]
        with atomic(output) as partial, partial.open("wb") as file:
            torch.save(slimmed(held), file)
        return output

    if sample_rate is not None:
        check_audio_format("sample_rate", sample_rate, 1)
    if name == DENOISER:
        _refuse(prompts | _given(raw=raw or None), "is not for the denoiser")
        separator, rate = _at_rate(Denoiser(**denoising), sample_rate or DEFAULT_RATES[DENOISER])
    elif prompts:
        own = () if name == EXTRACTOR else checkpoint
        prompted = load(checkpoint=own, weights=weights, quality="fast", **prompts)
        separator, rate = _at_rate(prompted, sample_rate or DEFAULT_RATES[EXTRACTOR])
    else:
        separator = _one_pass_method(checkpoint, weights, output)
        rate = _rate_of(separator, sample_rate)
    _write_onnx(output, separator, rate, raw)
    return output


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _refuse(options: dict[str, Any], cause: str) -> None:
    if options:
        raise InputError(f"{next(iter(options))}: {cause}; leave it out")


def _at_rate(separator: Separator, rate: int) -> tuple[Separator, int]:
    """The shipped networks run at each recording's own rate."""
    return separator.for_recording(from_samples(torch.zeros(1), rate)), rate


def _one_pass_method(checkpoint: StrPath, weights: Weights, output: Path) -> Separator:
    module = None if checkpoint == EXTRACTOR else load_chosen(local_file(checkpoint), weights)[0]
    if module is None or isinstance(module, PromptedMasks):
        raise InputError(f"{output}: the extractor needs its sounds; add --like or --labels")
    cure = f"share it as {output.with_suffix('.ckpt').name}"
    is_iterative = module.steps_per_mixture or isinstance(module, SeparatorFactory)
    if is_iterative or not isinstance(module, Separator):
        raise InputError(f"{output}: {module.name} does not separate in one pass; {cure}")
    if len(module.sources) < 2:
        raise InputError(f"{output}: this model has only one source; {cure}")
    return module


def _rate_of(separator: Separator, wanted: int | None) -> int:
    """A graph cannot resample as `separate` does, but it can shift a band down from any rate."""
    if (band := separator.band) and band.lowest_hz:
        if wanted and wanted <= 2 * band.lowest_hz:
            raise InputError(f"sample_rate: {wanted} Hz holds nothing of {band}; give more")
        return wanted or band.unshifted_rate
    if wanted not in (None, separator.sample_rate):
        raise InputError(f"sample_rate: this model takes {separator.sample_rate} Hz; leave it out")
    return separator.sample_rate


def _write_onnx(output: Path, separator: Separator, rate: int, raw: bool) -> None:
    try:
        from lightning_sep.exporting.onnx_file import checked_model
    except ModuleNotFoundError as error:
        raise InputError(
            f"{output}: needs the package {error.name}; run: pip install 'lightning-sep[onnx]'"
        ) from error
    model, snr = checked_model(separator, rate, str(output), raw)
    with atomic(output) as partial:
        partial.write_bytes(model)
    log.info(
        "%s takes mono at %d Hz, and gives %s; it agrees with torch to %.0f dB",
        *(output, rate, ", ".join(separator.sources), snr),
    )
