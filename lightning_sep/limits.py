"""What the program accepts. Input past these limits is refused before any work starts."""

import math
from fnmatch import fnmatchcase
from numbers import Integral
from typing import Literal, get_args

from lightning_sep.errors import InputError, suggest

MAX_SOURCES = 8
MAX_CHANNELS = 16
MIN_RATE_HZ = 4_000
MAX_RATE_HZ = 768_000
MAX_GAP_MINUTES = 60
MAX_MINUTES = 7 * 24 * 60
MAX_SOLO_MINUTES = 10
MAX_MARKS = 1000
MAX_LABEL_FILE_MB = 20
MAX_RECORDINGS = 8
MAX_SHARED_MINUTES = 10
MAX_STRENGTH = 10
Keep = Literal["foreground", "speech"]
KEEP: tuple[Keep, ...] = get_args(Keep)
MIN_TEXTURE_SECONDS = 1
MAX_TEXTURE_SECONDS = 60
MAX_EXTENDED_SECONDS = 600
MAX_SEMITONES = 48
MAX_SEED = 2**32 - 1
MAX_STEPS = 2**63 - 1
RANGES: dict[str, tuple[float, float]] = {
    "sample_rate rates": (1_000, MAX_RATE_HZ),
    "n_fft hop_length kernel_size frame_length reverb_length": (0, 2**18),
    "n_ffts dilations strides cell_size": (1, 2**18),
    "n_blocks n_flows n_layers output_layers n_sources n_stems num_workers": (0, 256),
    "*channels hidden *_size widths atoms n_filters n_harmonics n_noise_bands": (0, 2**16),
    "starts samples swaps levels nmf_runs critic_steps *_mixtures valid_remixes": (0, 10**5),
    "*steps": (0, MAX_STEPS),
    "every_seconds": (0, math.inf),
    "chunk_seconds": (0.01, 60 * MAX_MINUTES),
    "*seconds": (0, 3_600),
    "semitones": (0, MAX_SEMITONES),
    "*_db": (-200, 200),
    "*": (-1e30, 1e30),
}
"""The numbers that our classes' settings may be, by the first pattern that fits a setting's name.

They are wide: past them a setting is a slip, which would overflow or never end. Each class refuses
what else it cannot use.
"""


def check_setting(key: str, value: object, bounds: tuple[float, float] | None = None) -> None:
    """Refuse a number, or one in a list or a dict, that is outside its `RANGES` or is NaN."""
    name = key.rpartition(".")[2]
    low, high = bounds or next(
        limits
        for patterns, limits in RANGES.items()
        if any(fnmatchcase(name, pattern) for pattern in patterns.split())
    )
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            check_setting(key, item, (low, high))
    elif isinstance(value, int | float) and not low <= value <= high:
        cure = (
            f"at least {low}" if value < low else f"at most {high}" if value > high else "a number"
        )
        raise InputError(f"{key}: {str(value)[:30]} is outside the limit; give {cure}")


def check_source_count(count: int) -> None:
    """Refuse a number of sources that a mixture cannot be split into."""
    if not (isinstance(count, int) and 2 <= count <= MAX_SOURCES):
        raise InputError(f"sources: {count} is outside the limit; give 2 to {MAX_SOURCES}, or auto")


def check_seed(seed: int) -> None:
    """Refuse a seed that the random generators cannot take."""
    if not (isinstance(seed, Integral) and 0 <= int(seed) <= MAX_SEED):
        raise InputError(f"seed: {seed} is outside the limit; give 0 to {MAX_SEED}")


def check_recording_count(count: int) -> None:
    """Refuse a number of recordings that `coseparate` cannot take."""
    if not 2 <= count <= MAX_RECORDINGS:
        raise InputError(
            f"inputs: {count} is outside the limit; give 2 to {MAX_RECORDINGS} different recordings"
        )


def check_extended_seconds(seconds: float) -> None:
    """Refuse a length that `extend` cannot make."""
    if not 0 < seconds <= MAX_EXTENDED_SECONDS:
        raise InputError(
            f"seconds: {seconds} is outside the limit; give above 0, to {MAX_EXTENDED_SECONDS}"
        )


def check_strength(strength: float) -> None:
    """Refuse a strength that `denoise` cannot take."""
    if not 0 <= strength <= MAX_STRENGTH:
        raise InputError(f"strength: {strength} is outside the limit; give 0 to {MAX_STRENGTH}")


def check_keep(keep: str) -> None:
    """Refuse a sound that `denoise` cannot tell from the others."""
    if keep not in KEEP:
        raise InputError(f"keep: there is no {keep!r}; {suggest(keep, KEEP)}")


def check_audio_format(name: str, rate: int, channels: int) -> None:
    """Refuse audio with too many channels, or with a rate outside the limits."""
    if not 1 <= channels <= MAX_CHANNELS:
        raise InputError(
            f"{name}: has {channels} channels, and the limit is 1 to {MAX_CHANNELS}; mix it down"
        )
    if not MIN_RATE_HZ <= rate <= MAX_RATE_HZ:
        raise InputError(
            f"{name}: its rate of {rate} Hz is outside the limit; "
            f"resample it to between {MIN_RATE_HZ} and {MAX_RATE_HZ} Hz"
        )
