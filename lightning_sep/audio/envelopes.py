"""Analysing a texture into a long-term spectrum and band envelopes, and resynthesising it."""

from collections.abc import Callable, Iterator

import torch
from einops import einsum
from scipy.signal.windows import tukey
from torch import Tensor

from lightning_sep.audio import chunks
from lightning_sep.audio.mel import covering_mel_filters
from lightning_sep.audio.stft import Stft

BANDS = 20
ENVELOPE_SECONDS, COLOUR_SECONDS, FADE_SECONDS = 0.012, 0.19, 0.01
PHASE_STEPS = 6
CHUNK_HOPS = 4096


class Envelopes:
    """The band envelopes of `(channel, time)` samples, and their colour: the long-term spectrum.

    Attributes:
        powers: `(band, frame)`, of the samples with their colour taken out. Each has a mean of 1.
        frame_rate: Frames per second.
    """

    def __init__(self, samples: Tensor, rate: int) -> None:
        self.fast, self.slow = (Stft.lasting(s, rate) for s in (ENVELOPE_SECONDS, COLOUR_SECONDS))
        self.frame_rate, self.channels = rate / self.fast.hop_length, len(samples)
        bins = self.fast.bins
        self.filters = covering_mel_filters(bins, rate / 2, max(3, min(BANDS, bins // 4)))
        # An abrupt end is a click, which would fill any band that is nearly empty.
        fade, n_samples = round(FADE_SECONDS * rate), samples.shape[-1]
        taper = torch.from_numpy(tukey(n_samples, 2 * fade / n_samples)).float()
        spectra = self.slow(samples * taper)
        pattern = "one freq frame, other freq frame -> freq one other"
        sizes, axes = torch.linalg.eigh(einsum(spectra, spectra.conj(), pattern).to(torch.cdouble))
        sizes = sizes.relu().float() * self.slow.hop_length / taper.square().sum()
        # The Hermitian root: the axes have a random phase in each bin, which would smear time.
        self.colour = axes.cfloat() * sizes.sqrt()[:, None] @ axes.cfloat().mH
        whitened = spectra / (sizes.sum(dim=1, keepdim=True) + 1e-8 * sizes.mean()).sqrt()
        powers = self._band_powers(self.fast(self.slow.inverse(whitened, n_samples)[:, fade:-fade]))
        self.powers = powers / (powers.mean(dim=1, keepdim=True) + 1e-30)

    def sound(self, powers: Tensor, n_samples: int) -> Tensor:
        """`(channel, n_samples)` audio that has `(band, frame)` envelopes, and this colour."""
        starts = iter(range(0, n_samples, (CHUNK_HOPS - CHUNK_HOPS // 8) * self.fast.hop_length))

        def shaped(noise: Tensor) -> Tensor:
            return self._with_phases(noise, powers[:, next(starts) // self.fast.hop_length :])

        white = self._in_chunks(shaped, torch.randn(self.channels, n_samples))
        spectrum = sum(self.slow(part).abs().square().sum(dim=(0, 2)) for part in self._cut(white))
        mean = torch.as_tensor(spectrum) / (
            self.channels * max(n_samples / self.slow.hop_length, 1)
        )
        colour = self.colour / (mean + 1e-20).sqrt()[:, None, None]

        def coloured(chunk: Tensor) -> Tensor:
            pattern = "freq channel noise, noise freq frame -> channel freq frame"
            return self.slow.inverse(einsum(colour, self.slow(chunk), pattern), chunk.shape[-1])

        return self._in_chunks(coloured, white)

    def _with_phases(self, samples: Tensor, powers: Tensor) -> Tensor:
        """Griffin and Lim's iteration from noise, constraining band powers and not single bins."""
        for _ in range(PHASE_STEPS):
            spectra = self.fast(samples)
            wanted = powers[:, : spectra.shape[-1]] / (self._band_powers(spectra) + 1e-20)
            gains = (self.filters.T @ (wanted + 1e-20).log() / 2).exp()
            samples = self.fast.inverse(gains * spectra, samples.shape[-1])
        return samples

    def _band_powers(self, spectra: Tensor) -> Tensor:
        power = (spectra.real.square() + spectra.imag.square()).mean(dim=0)
        return self.filters @ power / self.filters.sum(dim=1, keepdim=True)

    def _cut(self, samples: Tensor, overlap: int = 0) -> Iterator[Tensor]:
        length = CHUNK_HOPS * self.fast.hop_length
        return chunks.split(samples.split(length, dim=-1), length, overlap)

    def _in_chunks(self, change: Callable[[Tensor], Tensor], samples: Tensor) -> Tensor:
        overlap = CHUNK_HOPS // 8 * self.fast.hop_length
        return torch.cat(list(chunks.join(map(change, self._cut(samples, overlap)), overlap)), -1)
