"""The denoiser's first pass, which takes a whole recording's profile in flat memory."""

import torch
from torch import Tensor

from lightning_sep.audio import chunks
from lightning_sep.audio.convert import to_length
from lightning_sep.audio.read import Audio
from lightning_sep.models.denoiser.features import profile_of
from lightning_sep.models.spectrogram import SILENCE
from lightning_sep.nn.bands import power_of, stft_at, to_bands

MAX_FRAMES = 2048
"""When it holds more, it drops every second frame, and takes new ones half as often."""
FRAMES_AT_ONCE = 128


def recording_profile(audio: Audio) -> Tensor:
    """Each channel's `profile_of`, from frames that are spread evenly over the recording."""
    n_fft = stft_at(audio.rate).n_fft
    hop_length, window = n_fft // 2, torch.hann_window(n_fft)
    kept: list[Tensor] = []
    stride, n_seen = 1, 0
    for piece in chunks.split(audio.blocks(), (FRAMES_AT_ONCE + 1) * hop_length, hop_length):
        piece = to_length(piece - piece.mean(dim=-1, keepdim=True), max(n_fft, piece.shape[-1]))
        frames = piece.unfold(-1, n_fft, hop_length)
        if (chosen := frames[:, -n_seen % stride :: stride]).numel():
            kept.append(to_bands(power_of(torch.fft.rfft(chosen * window)).mT))
        n_seen += frames.shape[1]
        if n_seen > stride * MAX_FRAMES:
            kept, stride = [torch.cat(kept, dim=-1)[..., ::2].clone()], 2 * stride
    powers = torch.cat(kept, dim=-1)
    return torch.cat([profile_of(audible_frames(power)[None]) for power in powers])


def audible_frames(power: Tensor) -> Tensor:
    """`(band, frame)` powers without the frames of digital silence, which may lie at an offset."""
    totals = power[2:].sum(dim=0)
    return power[:, totals >= SILENCE * totals.mean()]
