"""From a recorded texture to a longer one."""

import torch
from torch import Tensor

from lightning_sep.applications.texture import TextureGenerator
from lightning_sep.audio.convert import level_gain, rms
from lightning_sep.audio.envelopes import Envelopes
from lightning_sep.audio.read import Audio
from lightning_sep.contracts import Progress
from lightning_sep.errors import InputError
from lightning_sep.inference.seeding import seeded
from lightning_sep.limits import (
    MAX_TEXTURE_SECONDS,
    MIN_TEXTURE_SECONDS,
)


def extend_texture(
    audio: Audio, seconds: float, device: torch.device, seed: int, progress: Progress
) -> Tensor:
    """Fit a generator to the texture, and return new `(channel, time)` samples."""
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
        return envelopes.sound(powers, generated_samples)[:, :n_samples] / gain
