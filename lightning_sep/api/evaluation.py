"""Scoring folders of stems against folders of references."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from lightning_sep.audio.convert import to_length
from lightning_sep.audio.find import audio_files, subfolders
from lightning_sep.data.tracks import read_folder, read_sum
from lightning_sep.errors import InputError, suggest
from lightning_sep.files import StrPath
from lightning_sep.names import MIXTURE
from lightning_sep.scoring.protocols import PROTOCOLS, ProtocolName
from lightning_sep.scoring.report import Report
from lightning_sep.scoring.tracks import Score, match, score_track


def evaluate(
    references: StrPath,
    estimates: StrPath,
    *,
    protocols: Sequence[ProtocolName] = ("global", "museval"),
) -> Report:
    """Score stems, beside the floor and the ceiling.

    Args:
        references: A track's folder of true sources, or a folder of such folders.
        estimates: The stems, laid out the same way. They are matched to the references by name,
            or in their best order if they are only numbered, or share no name with them.
        protocols: Any of `global`, `museval` and `instglow`.
    """
    for protocol in protocols:
        if protocol not in PROTOCOLS:
            raise InputError(f"protocol: there is no {protocol!r}; {suggest(protocol, PROTOCOLS)}")
    pairs = list(_pair_folders(Path(references), Path(estimates)))
    report = Report(score for pair in pairs for score in _score_folder(*pair, protocols))
    if not report.scores:
        raise InputError(f"{references}: every reference is too quiet to score; check the folder")
    return report


def _pair_folders(references: Path, estimates: Path) -> Iterator[tuple[Path, Path]]:
    for folder in (references, estimates):
        if not folder.is_dir():
            raise InputError(f"{folder}: no such folder; give a folder of stems")
    if not audio_files(references) and (references / "test").is_dir():
        references = references / "test"
    one_track = bool(audio_files(references))
    tracks = [references] if one_track else list(filter(audio_files, subfolders(references)))
    if not tracks:
        raise InputError(f"{references}: holds no audio; expected <track>/<source>.wav")
    for track in tracks:
        name = track.resolve().name if one_track else track.name
        # `separate` names a folder after its input file, and adds the parent where names clash.
        places = [estimates / name, estimates / f"{name}-{MIXTURE}"]
        if len(tracks) == 1:
            only_child = subfolders(estimates) if len(subfolders(estimates)) == 1 else []
            places += [estimates, estimates / MIXTURE, *only_child]
        found = [place for place in places if place.is_dir() and audio_files(place)]
        if not found:
            raise InputError(f"{places[0]}: holds no stems; separate the track {name} into it")
        yield track, found[0]


def _score_folder(
    references: Path, estimates: Path, protocols: Sequence[ProtocolName]
) -> list[Score]:
    track = read_folder(references, references.name or references.resolve().name)
    separated = read_folder(estimates)
    for folder, stems in ((references, track.stems), (estimates, separated.stems)):
        if not stems:
            raise InputError(f"{folder}: holds only a mixture; put a file for each source in it")
    recording = track.load()
    channels, frames = recording.mixture.shape
    samples = {
        name: to_length(read_sum(parts, recording.rate, channels), frames)
        for name, parts in separated.stems.items()
    }
    numbered = all(re.fullmatch(r"source\d+", name) for name in samples)
    named = not numbered and not samples.keys().isdisjoint(track.stems)
    return score_track(match(samples, recording, named), recording, protocols)
