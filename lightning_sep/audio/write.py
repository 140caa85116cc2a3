"""Writing stems in blocks. A file gets its name only when it is whole."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

import soundfile
import torch
from torch import Tensor

from lightning_sep.audio.read import Audio, from_samples
from lightning_sep.errors import InputError
from lightning_sep.files import atomic

FORMATS = ("wav", "flac")
FLAC_CHANNELS = 8
FLAC_PEAK = 1 - 2**-23
# A WAV ends at 4 GiB. The margin is for headers that understate the length.
RF64_FROM_BYTES = 2**31


def check_format(audio: Audio, extension: str) -> None:
    """Refuse a format that cannot hold the stems of `audio`."""
    if extension == "flac" and audio.channels > FLAC_CHANNELS:
        raise InputError(
            f"{audio.name}: has {audio.channels} channels, and FLAC holds {FLAC_CHANNELS}; "
            "use --format wav"
        )


def write_stems(paths: Sequence[Path], blocks: Iterable[Tensor], like: Audio) -> None:
    """Write `(source, channel, time)` blocks, one file a source: float WAV or 24-bit FLAC."""
    flac = paths[0].suffix.lower() == ".flac"
    large = like.expected_frames * like.channels * 4 > RF64_FROM_BYTES
    container, subtype = ("FLAC", "PCM_24") if flac else ("RF64" if large else "WAV", "FLOAT")
    with ExitStack() as renames, ExitStack() as handles:
        sounds: list[soundfile.SoundFile] = []
        for block in blocks:
            # Files open at the first block, so that unreadable input leaves nothing behind.
            for path in paths[len(sounds) :]:
                partial = bytes(renames.enter_context(atomic(path)))
                sound = soundfile.SoundFile(
                    partial, "w", like.rate, like.channels, subtype, format=container
                )
                sounds.append(handles.enter_context(sound))
            for sound, stem in zip(sounds, _fit_flac(block, like) if flac else block, strict=True):
                sound.write(stem.T.numpy())


def write_audio(folder: Path, recordings: Mapping[str, Tensor], rate: int) -> None:
    """Write `(channel, time)` samples that are in memory, each as `folder/<name>.wav`."""
    for name, samples in recordings.items():
        write_stems([folder / f"{name}.wav"], [samples[None]], from_samples(samples, rate))


def _fit_flac(stems: Tensor, mixture: Audio) -> Tensor:
    """Hand what one stem has above full scale to those with room, so the sum is unchanged."""
    held = stems.clamp(-FLAC_PEAK, FLAC_PEAK)
    excess = (stems - held).sum(dim=0)
    room = FLAC_PEAK - held * excess.sign()
    total_room = room.sum(dim=0)
    if (excess.abs() > total_room + 1e-5).any():
        raise InputError(f"{mixture.name}: is too far above full scale for FLAC; use --format wav")
    return held + excess * room / total_room.clamp_min(torch.finfo(room.dtype).eps)
