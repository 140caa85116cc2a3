"""The pipeline for a mono mixture, as modules that can be traced.

`inference/pipeline.py` streams through NumPy and branches in Python. These give the same stems with
tensors alone, so that the lengths stay variables of the graph.
"""

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from lightning_sep.audio.convert import level_gain, to_length
from lightning_sep.audio.masks import ratio_masks, resample_masks
from lightning_sep.contracts import Chunk, Separator
from lightning_sep.exporting.complex_pairs import inverse_real_dft, real_dft
from lightning_sep.exporting.substitutes import Substitutes, whole_strides
from lightning_sep.inference.pipeline import chunking
from lightning_sep.inference.processing import beyond_the_band, lowest_hz
from lightning_sep.models.denoiser.denoiser import Denoiser
from lightning_sep.models.denoiser.features import profile_of
from lightning_sep.models.denoiser.first_pass import FRAMES_AT_ONCE, MAX_FRAMES, audible_frames
from lightning_sep.nn.bands import power_of, to_bands


class NextChunk(nn.Module):
    """One turn of the loop over a mixture's chunks: `chunks.split`, the method, `chunks.join`.

    Args:
        rate: The mixture's. It is the method's own, unless that takes a shifted band.
    """

    def __init__(self, separator: Separator, rate: int, raw: bool) -> None:
        super().__init__()
        self.separator, self.rate, self.raw = separator, rate, raw
        self.length, self.overlap = chunking(separator, rate)

    def forward(
        self, mixture: Tensor, profile: Tensor, start: Tensor, tail: Tensor
    ) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Separate the chunk of a `(time,)` mixture that begins at sample `start`.

        Args:
            profile: What `first_pass` gave.
            tail: The stems that the chunk before it has for their overlap, `(source, time)`.

        Returns:
            Whether more chunks follow, the next `start` and `tail`, and the stems that are final.
        """
        left = mixture.shape[0] - start
        has_more = left > self.length + self.length // 4
        with Substitutes(), whole_strides(self):
            stems = self.stems(mixture[start : start + left.where(~has_more, self.length)], profile)
        shared, final = tail.shape[1], left.where(~has_more, self.length - self.overlap)
        fade = (torch.arange(shared) * (torch.pi / 2 / (self.overlap - 1))).sin().square()
        faded = tail + fade * (stems[:, :shared] - tail)
        block = torch.cat([faded, stems[:, shared:final]], dim=1)
        return has_more, start + final, stems[:, final:], block

    def first_pass(self) -> nn.Module:
        """What the method takes from the whole mixture. Most take nothing, and ignore this."""
        return nn.Identity()

    def stems(self, samples: Tensor, profile: Tensor) -> Tensor:
        """`to_chunk` and `to_stems`, from `(time,)` to `(source, time)`."""
        separator, offset = self.separator, samples.mean()
        centred, stft, shift_hz = samples - offset, separator.stft, lowest_hz(separator)
        mixture = shifted(centred, self.rate, -shift_hz, separator.sample_rate)
        gain = level_gain(mixture)
        mixture = gain * mixture
        estimates = separator.estimate_chunk(Chunk(mixture, mixture[None]), self.raw)
        if self.raw:
            own = estimates.waveforms(stft, mixture) / gain
            return shifted(own, separator.sample_rate, shift_hz, self.rate)[:, : samples.shape[0]]
        masks = ratio_masks(estimates.magnitudes(stft), separator.mask_power)
        masks, first_row = beyond_the_band(separator, masks, mixture, self.rate)
        ratio = self.rate / separator.sample_rate
        spectrum = stft.scaled(ratio)(centred)
        masks = resample_masks(masks[:-1], stft, spectrum, ratio, first_row)
        others = stft.scaled(ratio).inverse(spectrum * masks, samples.shape[0])
        others = others + offset / len(separator.sources)
        return torch.cat([others, samples - others.sum(dim=0, keepdim=True)])


def shifted(samples: Tensor, rate: int, shift_hz: int, new_rate: int) -> Tensor:
    """`to_baseband` for a negative shift, and `from_baseband` for a positive one."""
    if not shift_hz:
        return samples
    n_samples = samples.shape[-1]
    seconds = n_samples // rate + 1
    spectrum = real_dft(to_length(samples, seconds * rate), seconds, rate).map(
        lambda part: to_length(pad(part, (shift_hz * seconds, 0)), seconds * new_rate // 2 + 1)
    )
    samples = inverse_real_dft(spectrum, seconds, new_rate) * (new_rate / rate)
    return samples[..., : (n_samples * new_rate + rate - 1) // rate]


class NextDenoisedChunk(NextChunk):
    """The denoiser masks the mixture itself, and compares each chunk with the whole recording."""

    separator: Denoiser

    def first_pass(self) -> nn.Module:
        return RecordingProfile(self.separator.stft.n_fft)

    def stems(self, samples: Tensor, profile: Tensor) -> Tensor:
        centred = samples - samples.mean()
        gain = level_gain(centred)
        signal = self.separator.signal_of(gain * centred, profile * gain * gain) / gain
        return torch.stack([signal, samples - signal])


class RecordingProfile(nn.Module):
    """The denoiser's `recording_profile`, of a `(time,)` mixture that is all in memory."""

    def __init__(self, n_fft: int) -> None:
        super().__init__()
        self.n_fft, self.hop_length = n_fft, n_fft // 2

    def forward(self, mixture: Tensor) -> Tensor:
        length = torch.as_tensor(mixture.shape[0])
        n_frames = (length - self.n_fft).clamp_min(0) // self.hop_length + 1
        strides = 2 ** torch.arange(40)
        stride = strides[(strides * MAX_FRAMES < n_frames).sum()]
        starts = torch.arange(0, n_frames, stride) * self.hop_length  # type: ignore[call-overload]
        places = starts[:, None] + torch.arange(self.n_fft)
        frames = pad(mixture, (0, self.n_fft))[places] - self._offsets(mixture, starts)[:, None]
        with Substitutes():
            spectra = torch.fft.rfft(frames * (places < length) * torch.hann_window(self.n_fft))
            return profile_of(audible_frames(to_bands(power_of(spectra).mT))[None])[0]

    def _offsets(self, mixture: Tensor, starts: Tensor) -> Tensor:
        """The mean of the piece of the recording in which each frame is read."""
        length, step = torch.as_tensor(mixture.shape[0]), FRAMES_AT_ONCE * self.hop_length
        piece = step + self.hop_length
        last = (length - piece - piece // 4 + step - 1).clamp_min(0) // step * step
        firsts = (starts // step * step).minimum(last)
        ends = torch.where(firsts < last, firsts + piece, length)
        sums = pad(mixture.double().cumsum(dim=0), (1, 0))
        return ((sums[ends] - sums[firsts]) / (ends - firsts)).float()
