"""Drawing spectrograms and masks."""

from collections.abc import Mapping
from itertools import chain
from pathlib import Path

import torch
from matplotlib.figure import Figure
from torch import Tensor

from lightning_sep.audio.read import Audio
from lightning_sep.storage.files import atomic

N_FFT, HOP_LENGTH = 1024, 256
COLUMNS = 800
RANGE_DB = 80


def power_image(audio: Audio) -> tuple[Tensor, float]:
    """A power spectrogram, `(freq, column)`, of a size that does not grow, and its seconds."""
    frames_per_column = max(1, audio.expected_samples // (COLUMNS * HOP_LENGTH))
    span, columns, length = frames_per_column * HOP_LENGTH, [], 0
    pending = torch.zeros(N_FFT // 2)
    # The zeros at the end flush the last column.
    for block in chain(audio.blocks(), [torch.zeros(1, N_FFT // 2 + span)]):
        pending, length = torch.cat([pending, block.mean(dim=0)]), length + block.shape[-1]
        if count := max(0, len(pending) - N_FFT + HOP_LENGTH) // span:
            frames = pending.unfold(0, N_FFT, HOP_LENGTH)[: count * frames_per_column]
            power = torch.fft.rfft(frames * torch.hann_window(N_FFT)).abs().square()
            columns.append(power.unflatten(0, (count, -1)).mean(dim=1))
            pending = pending[count * span :]
    return torch.cat(columns).T, (length - N_FFT // 2 - span) / audio.rate


def draw_spectrograms(path: Path, recordings: Mapping[str, Audio]) -> None:
    """Save a PNG with one panel per recording, all on one scale of decibels."""
    images = {title: power_image(audio) for title, audio in recordings.items()}
    decibels = {title: 10 * (power + 1e-20).log10() for title, (power, _) in images.items()}
    top = max(float(image.max()) for image in decibels.values())
    title, audio = next(iter(recordings.items()))
    draw_panels(path, decibels, images[title][1], audio.rate, (top - RANGE_DB, top))


def draw_panels(
    path: Path, images: Mapping[str, Tensor], seconds: float, rate: int, scale: tuple[float, float]
) -> None:
    """Save `(freq, frame)` images as a PNG, one above another, coloured over `scale`."""
    figure = Figure(figsize=(9, 0.5 + 1.6 * len(images)))
    panels = figure.subplots(len(images), 1, sharex=True, squeeze=False)[:, 0]
    for panel, (title, image) in zip(panels, images.items(), strict=True):
        panel.imshow(
            image.numpy(),
            origin="lower",
            aspect="auto",
            cmap="magma",
            extent=(0, seconds, 0, rate / 2000),
            vmin=scale[0],
            vmax=scale[1],
        )
        # With a `y`, matplotlib skips its slow search for the title's place.
        panel.set_title(title, loc="left", y=1, fontsize=10, pad=3, parse_math=False)
        panel.set_ylabel("kHz")
    panels[-1].set_xlabel("seconds")
    margin = 1 / figure.get_figheight()
    figure.subplots_adjust(0.07, 0.5 * margin, 0.98, 1 - 0.25 * margin, hspace=0.3)
    with atomic(path) as partial:
        figure.savefig(partial, format="png", pil_kwargs={"compress_level": 1})
