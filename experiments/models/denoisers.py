"""The denoisers that `denoise` is compared with. Each maps a recording to its signal."""

import noisereduce
import numpy as np
import torch
from scipy.signal import butter, iirnotch, sosfiltfilt, tf2sos
from torch import Tensor

from lightning_sep import InputError
from lightning_sep.audio.convert import resample, to_length
from lightning_sep.audio.recording import Recording
from lightning_sep.audio.stft import Stft

RNNOISE_RATE, RNNOISE_DELAY = 48_000, 960


def spectral_gating(recording: Recording) -> Tensor:
    """noisereduce, with its default settings."""
    return torch.from_numpy(noisereduce.reduce_noise(recording.mixture.numpy(), recording.rate))


def spectral_subtraction(recording: Recording, times: float = 3.0) -> Tensor:
    """Boll (1979), with the over-subtraction that did best on validation mixtures."""
    stft = Stft.lasting(0.064, recording.rate)
    spectrum = stft(recording.mixture)
    magnitudes = spectrum.abs()
    left = (magnitudes - times * magnitudes.quantile(0.3, dim=-1, keepdim=True)).clamp_min(0)
    return stft.inverse(left * spectrum.sgn(), recording.mixture.shape[-1])


def high_pass_and_notches(
    recording: Recording, cutoff_hz: float = 100, count: int = 4, width_hz: float = 0.5
) -> Tensor:
    """Zero-phase filters, at the settings that did best on validation mixtures.

    They are told the mains frequency, which is in the recording's name.
    """
    mains_hz, rate = int(recording.name.removesuffix("Hz")[-2:]), recording.rate
    notches_hz = mains_hz * np.arange(1, count + 1)
    notches = [tf2sos(*iirnotch(hz, hz / width_hz, rate)) for hz in notches_hz]
    sections = np.concatenate([butter(8, cutoff_hz, "highpass", fs=rate, output="sos"), *notches])
    samples = recording.mixture.numpy()
    return torch.from_numpy(sosfiltfilt(sections, samples, padtype=None).copy()).float()


def rnnoise(recording: Recording) -> Tensor:
    """RNNoise (Valin, 2018), at its own rate and without its delay."""
    try:
        from pyrnnoise import RNNoise
    except ImportError as error:
        raise InputError("pyrnnoise: is missing; pip install '.[comparisons]'") from error
    samples = resample(recording.mixture, recording.rate, RNNOISE_RATE)
    gain = 2**14 / samples.abs().max()
    padded = to_length(gain * samples, samples.shape[-1] + RNNOISE_DELAY).short().numpy()
    frames = [frame for _, frame in RNNoise(RNNOISE_RATE).denoise_chunk(padded, partial=True)]
    signal = torch.from_numpy(np.concatenate(frames, axis=1))[:, RNNOISE_DELAY:] / gain
    return to_length(resample(signal, RNNOISE_RATE, recording.rate), recording.mixture.shape[-1])
