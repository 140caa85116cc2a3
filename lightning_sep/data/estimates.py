"""Pairing folders of estimates with their references, and scoring them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from lightning_sep.audio.convert import to_length
from lightning_sep.audio.find import audio_files, subfolders
from lightning_sep.data.musdb18 import STREAMS, SUMS, is_stem_file, read_stem_file
from lightning_sep.data.tracks import Part, Track, read_folder, read_sum
from lightning_sep.errors import InputError
from lightning_sep.metrics.protocols import ProtocolName
from lightning_sep.metrics.tracks import Score, ScoredTrack, match, score_bounds
from lightning_sep.storage.names import MIXTURE

TWO_STEMS = {"vocals": ["vocals"], "accompaniment": ["drums", "bass", "other"]}
SLACK_SECONDS = 0.06
"""A codec may add or lose this much, so a smaller difference in length gets no note."""
StemParts = Mapping[str, Sequence[Part]]


def _tracks_in(references: Path) -> list[Track]:
    if references.is_file() and is_stem_file(references):
        return [read_stem_file(references)]
    if not references.is_dir():
        raise InputError(f"{references}: no such folder; give a folder of stems")
    if not audio_files(references) and (references / "test").is_dir():
        references = references / "test"
    files = audio_files(references)
    if files and not any(map(is_stem_file, files)):
        folders = {references.resolve().name: references}
    else:
        folders = {path.name: path for path in subfolders(references) if audio_files(path)}
    tracks = {track.name: track for track in map(read_stem_file, filter(is_stem_file, files))}
    for name, folder in folders.items():
        tracks[name] = read_folder(folder, name)
        if not tracks[name].stems:
            raise InputError(f"{folder}: holds only a mixture; put a file for each source in it")
    if not tracks:
        raise InputError(f"{references}: holds no audio; expected <track>/<source>.wav")
    return list(tracks.values())


def pair_up(references: Path, estimates: Path) -> Iterator[tuple[Track, Path]]:
    """Each track of references, with the folder that holds its estimates."""
    tracks = _tracks_in(references)
    if not estimates.is_dir():
        raise InputError(f"{estimates}: no such folder; give a folder of stems")
    for track in tracks:
        # `separate` names a folder after its input file, and adds the parent where names clash.
        names = [track.name, f"{track.name}-{MIXTURE}", f"{track.name}.stem"]
        names += [f"{track.name}/{MIXTURE}"]  # As `predict` mirrors a tree.
        places = [root / name for root in (estimates, estimates / "test") for name in names]
        if len(tracks) == 1:
            only_child = subfolders(estimates) if len(subfolders(estimates)) == 1 else []
            places += [estimates, estimates / MIXTURE, *only_child]
        found = [place for place in places if place.is_dir() and audio_files(place)]
        if not found:
            raise InputError(f"{places[0]}: holds no stems; separate {track.name} into it")
        yield track, found[0]


def score_estimates(
    track: Track,
    estimates: Path,
    protocols: Sequence[ProtocolName],
    frames: Path | None,
    notes: list[str],
) -> list[Score]:
    """Score one track's estimates, and add to `notes` if they had to be cut or padded."""
    separated = read_folder(estimates).stems
    if not separated:
        raise InputError(f"{estimates}: holds only a mixture; put a file for each source in it")
    if track.stems.keys() - SUMS == STREAMS.keys():
        track = replace(track, stems={k: v for k, v in track.stems.items() if k in STREAMS})
        if separated.keys() == TWO_STEMS.keys():
            track = track.regrouped(TWO_STEMS)
    track, separated = _with_complement(track, separated)
    numbered = all(re.fullmatch(r"source\d+", name) for name in separated)
    named = not numbered and not separated.keys().isdisjoint(track.stems)
    recording = track.load()
    if named:  # A missing estimate is refused before the slow part.
        match(dict.fromkeys(separated, recording.mixture), recording, named)
    bounds = score_bounds(recording, protocols)
    (channels, length), samples, lengths = recording.mixture.shape, {}, []
    for name, parts in separated.items():
        lengths.append((stem := read_sum(parts, recording.rate, channels)).shape[-1])
        samples[name] = to_length(stem, length)
        del stem
    worst = max(lengths, key=lambda n_samples: abs(n_samples - length))
    if abs(worst - length) > SLACK_SECONDS * recording.rate:
        ours, true = worst / recording.rate, length / recording.rate
        lasts = f"an estimate lasts {ours:.2f} s and the references {true:.2f} s"
        notes.append(f"{track.name}: {lasts}, so it was {'cut' if ours > true else 'padded'}")
    scored = ScoredTrack.of(samples, recording, named, protocols, bounds)
    if frames:
        scored.save_frames(frames)
    return scored.scores


def _with_complement(track: Track, separated: StemParts) -> tuple[Track, StemParts]:
    """Take Demucs's `no_vocals` for the sum of all the other references."""
    for name in separated.keys() - track.stems.keys():
        if name.startswith("no_") and name[3:] in track.stems:
            others = [source for source in track.stems if source != name[3:]]
            if len(others) == 1:
                return track, {others[0]: separated[name]} | {
                    k: v for k, v in separated.items() if k != name
                }
            return track.regrouped({name[3:]: [name[3:]], name: others}), separated
    return track, separated
