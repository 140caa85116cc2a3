"""Timbre transfer: resynthesising a solo's f0 and loudness with a DDSP decoder."""

import torch
from torch import Tensor

from lightning_sep.audio.convert import resample, to_length
from lightning_sep.contracts import Synthesizer
from lightning_sep.core.chosen_weights import load_chosen
from lightning_sep.core.downloads import local_file
from lightning_sep.errors import InputError, suggest
from lightning_sep.inference.devices import pick_device
from lightning_sep.inference.mixtures import Mixture, open_mixture
from lightning_sep.inference.processing import preprocess
from lightning_sep.inference.seeding import seeded
from lightning_sep.limits import MAX_SEMITONES, MAX_SOLO_MINUTES, check_seed
from lightning_sep.storage.files import StrPath


def resynthesize(
    solo: Mixture,
    sample_rate: int | None = None,
    *,
    checkpoint: StrPath,
    source: str,
    transpose: float = 0.0,
    device: str | torch.device = "auto",
    seed: int = 0,
) -> Tensor:
    """Play a recording's pitch and loudness with a learned sound.

    Args:
        solo: One voice or instrument: a path, or samples with their `sample_rate`.
        checkpoint: What a DDSP fit saved, as a path or an https URL.
        source: The name of the sound to play.
        transpose: Semitones up, or down if negative.

    Returns:
        Mono samples, `(time,)`, at the rate, length and loudness of the solo.
    """
    check_seed(seed)
    if not abs(transpose) <= MAX_SEMITONES:
        raise InputError(
            f"transpose: {transpose} is too far; give at most {MAX_SEMITONES} semitones"
        )
    audio, device = open_mixture(solo, sample_rate), pick_device(device)
    module, _ = load_chosen(local_file(checkpoint))
    if not isinstance(module, Synthesizer):
        raise InputError(
            f"{checkpoint}: holds {module.name}, which has no synthesiser; give a DDSP fit"
        )
    if source not in module.sources:
        raise InputError(f"source: {checkpoint} has no {source}; {suggest(source, module.sources)}")
    samples = audio.read(max_seconds=60 * MAX_SOLO_MINUTES)
    preprocessed, gain = preprocess(samples, audio.rate, module.sample_rate)
    if isinstance(module, torch.nn.Module):
        module.to(device)
    with torch.no_grad(), seeded(seed, device):
        resynthesized = module.resynthesize(source, preprocessed.to(device), transpose).cpu() / gain
    return to_length(resample(resynthesized, module.sample_rate, audio.rate), samples.shape[-1])
