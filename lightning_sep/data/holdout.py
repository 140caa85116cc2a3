"""Splitting the training audio: some for validation, and some to serve only as mixtures."""

from collections.abc import Sequence
from pathlib import Path

from lightning_sep.data.cache import Clip
from lightning_sep.data.pools import ClipPool
from lightning_sep.data.tracks import Track
from lightning_sep.errors import InputError

ONE_IN = 10
MIN_TRACKS = 5
MIN_SECONDS = 2.0
"""The least audio that a source needs at up to 48 kHz. At higher rates, as many samples do."""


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


def cut_for_testing(clips: list[Path]) -> tuple[list[Path], list[Path]]:
    """Split off the last tenth of a source's clips, and at least one if that leaves another."""
    kept = max(1, len(clips) - max(1, len(clips) // ONE_IN))
    return clips[:kept], clips[kept:]


def split_unpaired(
    tracks: Sequence[Track], sources: Sequence[str], fraction: float
) -> tuple[list[Track], list[Track]]:
    """Split tracks into those that give only their mixtures, and those that give only solos.

    A track with no stems is a mixture. So is the first `fraction` of those with every source.
    """
    bare = [track for track in tracks if not track.stems]
    whole = [track for track in tracks if track.stems.keys() >= set(sources)]
    count = max(0, min(max(1, round(fraction * len(whole))), len(whole) - 1))
    mixtures = bare + whole[:count]
    return mixtures, [track for track in tracks if track not in mixtures]


def split_solos(
    source: str, train: Sequence[Clip], valid: Sequence[Clip], rate: int
) -> tuple[ClipPool, ClipPool]:
    """One source's pools. If whole tracks give no fair split, each clip's end is held out."""
    train_samples, valid_samples = (
        sum(clip.n_samples for clip in clips) for clips in (train, valid)
    )
    seconds = (train_samples + valid_samples) / rate
    if seconds == 0:
        raise InputError(
            f"{source}: its recordings hold only silence; give some in which it is heard"
        )
    if seconds < (least := MIN_SECONDS * min(1, 48_000 / rate)):
        raise InputError(
            f"{source}: has only {seconds:.1f} s of sound; "
            f"give at least {least:.2g} s, and a few minutes for good stems"
        )
    if not 0 < valid_samples <= train_samples:
        cuts = [clip.cut(clip.n_samples - clip.n_samples // ONE_IN) for clip in (*train, *valid)]
        train, valid = [cut[0] for cut in cuts], [cut[1] for cut in cuts]
    return ClipPool(train), ClipPool(valid)
