"""Keeping some training audio back, for validation."""

from collections.abc import Sequence

from lightning_sep.data.cache import Clip
from lightning_sep.data.solos import ClipPool
from lightning_sep.data.tracks import Track
from lightning_sep.errors import InputError

ONE_IN = 10
MIN_TRACKS = 5
MIN_SECONDS = 2.0
"""At rates of up to 48 kHz. Above, as many samples will do."""


def hold_out(tracks: Sequence[Track]) -> tuple[list[Track], list[Track]]:
    """Split off the last tenth of the tracks that have the same sources, if there are enough.

    Tracks that sort together are often one performer's, so the last tenth leaks less than a
    scattered one would.
    """
    alike: dict[frozenset[str], list[Track]] = {}
    for track in tracks:
        alike.setdefault(frozenset(track.stems), []).append(track)
    train, valid = [], []
    for group in alike.values():
        kept = len(group) - (max(1, len(group) // ONE_IN) if len(group) >= MIN_TRACKS else 0)
        train += group[:kept]
        valid += group[kept:]
    return train, valid


def split_solos(
    source: str, train: Sequence[Clip], valid: Sequence[Clip], rate: int
) -> tuple[ClipPool, ClipPool]:
    """One source's pools. If whole tracks do not give a fair split, each clip's end validates."""
    train_samples, valid_samples = (
        sum(clip.n_samples for clip in clips) for clips in (train, valid)
    )
    seconds = (train_samples + valid_samples) / rate
    if seconds == 0:
        raise InputError(f"{source}: its recordings hold only silence; give some of it sounding")
    if seconds < (least := MIN_SECONDS * min(1, 48_000 / rate)):
        raise InputError(
            f"{source}: has only {seconds:.1f} s of sound; "
            f"give at least {least:.2g} s, and a few minutes for good stems"
        )
    if not 0 < valid_samples <= train_samples:
        cuts = [clip.cut(clip.n_samples - clip.n_samples // ONE_IN) for clip in (*train, *valid)]
        train, valid = [cut[0] for cut in cuts], [cut[1] for cut in cuts]
    return ClipPool(train), ClipPool(valid)
