"""Lengthening a texture."""

import torch
from torch import Tensor

from lightning_sep.applications.texture import TextureGenerator
from lightning_sep.audio.convert import level_gain, rms
from lightning_sep.audio.envelopes import Envelopes
from lightning_sep.contracts import Progress, no_progress
from lightning_sep.errors import InputError
from lightning_sep.inference.devices import pick_device
from lightning_sep.inference.mixtures import Mixture, open_mixture
from lightning_sep.inference.pipeline import seeded
from lightning_sep.limits import (
    MAX_TEXTURE_SECONDS,
    MIN_TEXTURE_SECONDS,
    check_extended_seconds,
    check_seed,
)


def extend(
    texture: Mixture,
    sample_rate: int | None = None,
    *,
    seconds: float,
    device: str | torch.device = "auto",
    seed: int = 0,
    progress: Progress = no_progress,
) -> Tensor:
    """Make `seconds` of new sound that is like a texture, at its rate and with its channels.

    Args:
        texture: Rain, fire, the sea or the like: a path, or samples with their `sample_rate`.
        progress: Takes the fraction of the fit that is done, from 0 to 1.
    """
    check_extended_seconds(seconds)
    check_seed(seed)
    audio, device = open_mixture(texture, sample_rate), pick_device(device)
    samples = audio.read(max_seconds=MAX_TEXTURE_SECONDS)
    samples = samples - samples.mean(dim=-1, keepdim=True)
    if samples.shape[-1] < MIN_TEXTURE_SECONDS * audio.rate or rms(samples).max() < 1e-8:
        raise InputError(
            f"{audio.name}: holds too little sound; give at least {MIN_TEXTURE_SECONDS} s of it"
        )
    n_samples, gain = max(1, round(seconds * audio.rate)), level_gain(samples.flatten())
    envelopes = Envelopes(gain * samples, audio.rate)
    # A short result is cut from a longer one, which is long enough to have the clip's statistics.
    generated_samples = max(n_samples, samples.shape[-1])
    with seeded(seed, device):
        generator = TextureGenerator(envelopes.powers, envelopes.frame_rate).to(device)
        generator.fit(progress)
        powers = generator.extend(generated_samples // envelopes.fast.hop_length + 2).cpu()
        extended = envelopes.sound(powers, generated_samples)[:, :n_samples] / gain
    return extended[0] if getattr(texture, "ndim", None) == 1 else extended
