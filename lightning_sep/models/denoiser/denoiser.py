"""The Separator behind `denoise`, which runs the shipped `DenoisingNetwork`."""

import math
from typing import Self

import torch
from torch import Tensor

from lightning_sep.audio.convert import level_gain
from lightning_sep.audio.estimates import Estimates, Images
from lightning_sep.audio.read import Audio, from_samples
from lightning_sep.contracts import Chunk, Progress, no_progress
from lightning_sep.limits import KEEP, Keep, check_keep, check_strength
from lightning_sep.models.denoiser.features import Features, with_contrast
from lightning_sep.models.denoiser.first_pass import recording_profile
from lightning_sep.models.denoiser.tones import subtract_tones
from lightning_sep.models.denoiser.unet import DenoisingNetwork
from lightning_sep.models.local import LocalSeparator
from lightning_sep.models.spectrogram import SAME_SIGNAL, without_silence
from lightning_sep.models.weights import shipped
from lightning_sep.nn.bands import band_powers, to_bins
from lightning_sep.nn.precision import full_precision


class Denoiser(LocalSeparator):
    """Splits the foreground, or only the speech, from the noise. See `docs/denoising.md`.

    Args:
        strength: Multiplies the odds that a bin is noise.
        keep: `foreground` or `speech`.
    """

    sources, unwanted = ("signal", "noise"), "noise"
    profile: Tensor | None = None

    def __init__(self, strength: float = 1.0, keep: Keep = "foreground") -> None:
        check_strength(strength)
        check_keep(keep)
        self.strength, self.keep = strength, keep

    def for_recording(self, audio: Audio) -> Self:
        denoiser = super().for_recording(audio)
        denoiser.profile = recording_profile(audio)
        return denoiser

    def estimate_chunk(
        self, chunk: Chunk, raw: bool = False, progress: Progress = no_progress
    ) -> Estimates:
        channels = chunk.channels
        if self.profile is None:  # The chunk is all that there is.
            profile = recording_profile(from_samples(channels.cpu(), self.sample_rate))
        else:
            profile = self.profile * chunk.gain * chunk.gain
        images = channels.new_empty(2, *channels.shape)
        with full_precision(channels):
            for index, (original, gain) in enumerate(_originals(channels)):
                if original < index:
                    images[0, index] = gain * images[0, original]
                else:
                    images[0, index] = self.signal_of(channels[index], profile[index].to(channels))
        torch.sub(channels, images[0], out=images[1])
        return Images(images)

    def signal_of(self, samples: Tensor, profile: Tensor) -> Tensor:
        """What is kept of one channel's `(time,)` samples."""
        if not self.strength:
            return samples
        gain = level_gain(samples)
        whole = samples[None] * gain
        audible, frames = without_silence(whole, self.stft.hop_length)
        spectrum = self.stft(audible)
        powers = band_powers(audible[None], spectrum[None], self.stft)[0]
        features = Features.of(powers, with_contrast(profile[None] * gain * gain))
        logits = shipped(DenoisingNetwork, samples.device)(features)[0, KEEP.index(self.keep)]
        logits = logits[:, frames] - math.log(self.strength)
        spectrum = (spectrum if audible is whole else self.stft(whole))[0]
        subtract_tones(spectrum, logits)
        # Frames first, as `torch.stft` lays a spectrum out in memory.
        mask = to_bins(logits.sigmoid(), self.stft.bins).mT.contiguous().mT
        return self.stft.inverse(spectrum * mask, samples.shape[-1]) / gain


def _originals(channels: Tensor) -> list[tuple[int, float]]:
    """For each channel, the first one of which it is a multiple, and that factor."""
    if len(channels) == 1:
        return [(0, 1.0)]
    scaled = channels * level_gain(channels.flatten())
    products = (scaled @ scaled.T).cpu().double()
    energies = products.diagonal()
    is_multiple = products.square() > (1 - SAME_SIGNAL) * energies * energies[:, None]
    firsts = is_multiple.fill_diagonal_(True).byte().argmax(dim=1).tolist()
    gains = products[range(len(firsts)), firsts] / energies[firsts]
    return list(zip(firsts, gains.tolist(), strict=True))
