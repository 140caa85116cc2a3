"""The score of `learn` on each type of example, against the blind default and the baselines."""

import argparse
import json
import logging
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from experiments.measuring.command import run_experiment, with_datasets, with_runs
from experiments.measuring.development import Sounds, read_mono
from experiments.measuring.held_out import RATE, HeldOut, in_mono
from experiments.measuring.intervals import by_track, mean_interval
from experiments.measuring.records import Row, check_clean, commit
from experiments.measuring.trials import strongest_baseline, try_on
from experiments.sets import HEADLINE_SEEDS
from experiments.tables.markdown import rows_of
from lightning_sep import learn, load
from lightning_sep.audio.band import from_baseband
from lightning_sep.audio.find import audio_files
from lightning_sep.audio.recording import Recording
from lightning_sep.audio.write import write_audio
from lightning_sep.data import StemFolders, augment
from lightning_sep.data.tracks import Track
from lightning_sep.storage.names import REST

SHIFT_HZ, SHIFTED_RATE = 20_000, 64_000
HEADLINES = ("mir1k", "bach10", "vocals")
"""The rows of the README, which are trained with several seeds."""
PLACES = {"panned": False, "in a room": True}
Clips = Sequence[Path]


@dataclass
class Case:
    """What `learn` is given, and the mixtures on which its checkpoint is scored.

    Attributes:
        minutes: The time limit for training.
        seconds: How much of each sound it is given. None is all of it.
    """

    clips: Mapping[str, Clips]
    tracks: Sequence[Recording]
    minutes: float
    recordings: Sequence[Track] = ()
    seconds: float | None = None
    is_shifted: bool = False

    @property
    def lone_source(self) -> str | None:
        """A sound that is learned against a rest is scored alone."""
        return next(iter(self.clips)) if len(self.clips) == 1 else None

    def train(self, folder: Path, seed: int) -> Row:
        """Learn into `folder/learned.ckpt` unless it is done, and return its times and commit."""
        if not (facts := folder / "facts.json").exists():
            for source, clips in self.clips.items():
                self._copy(clips, folder / source)
            for index, track in enumerate(self.recordings):
                mixture = track.load()
                write_audio(folder / "recordings", {f"{index:03d}": mixture.mixture}, mixture.rate)
            start, cpu_start = time.perf_counter(), time.process_time()
            learn(
                {source: folder / source for source in self.clips},
                folder / "learned.ckpt",
                recordings=folder / "recordings" if self.recordings else None,
                minutes=self.minutes,
                seed=seed,
                overwrite=True,
            )
            taken = {"minutes": (time.perf_counter() - start) / 60}
            taken["core-minutes"] = (time.process_time() - cpu_start) / 60
            facts.write_text(json.dumps(taken | {"commit": commit()}))
        return json.loads(facts.read_text())

    def _copy(self, clips: Clips, folder: Path) -> None:
        """With a limit of `seconds`, the clips are drawn at random, and cut to 5 s."""
        if self.seconds:
            count = min(len(clips), round(self.seconds / 5))
            clips = [
                clips[n] for n in sorted(np.random.default_rng(0).permutation(len(clips))[:count])
            ]
        for index, clip in enumerate(clips):
            if self.seconds:
                samples = read_mono(clip, RATE)[None, : 5 * RATE]
                copy = (shifted(samples), SHIFTED_RATE) if self.is_shifted else (samples, RATE)
                write_audio(folder, {f"{index:03d}": copy[0]}, copy[1])
            elif not (link := folder / f"{index:03d}{clip.suffix}").exists():
                folder.mkdir(parents=True, exist_ok=True)
                link.symlink_to(clip.absolute())


def shifted(samples: Tensor) -> Tensor:
    return from_baseband(samples, RATE, SHIFT_HZ, SHIFTED_RATE)


def remade(track: Recording, references: dict[str, Tensor], rate: int | None = None) -> Recording:
    return Recording(
        track.name, rate or track.rate, torch.stack([*references.values()]).sum(0), references
    )


def in_stereo(tracks: Sequence[Recording], in_room: bool) -> list[Recording]:
    """The sources at random places in a room, or else panned a third of the way to each side."""
    random, gains = np.random.default_rng(0), torch.tensor([[0.866], [0.5]])
    return [
        remade(
            track,
            {
                name: augment.place(target[0], track.rate, random, 2, True)
                if in_room
                else gains.roll(n, 0) * target
                for n, (name, target) in enumerate(track.references.items())
            },
        )
        for track in tracks
    ]


def cases(options: argparse.Namespace) -> dict[str, Case]:
    @cache
    def split(name: str) -> tuple[list[Track], list[Recording]]:
        data = StemFolders(options.datasets / name)
        return data.find("train"), [track.load() for track in data.tracks(options.split)]

    def stems(tracks: Sequence[Track]) -> dict[str, Clips]:
        return {name: [t.stems[name][0].path for t in tracks] for name in tracks[0].stems}

    def against_rest(tracks: Sequence[Recording], known: str) -> list[Recording]:
        return [
            remade(t, {known: t.references[known], REST: t.mixture - t.references[known]})
            for t in tracks
        ]

    (train, songs), (quartets, chorales) = split("mir1k"), split("bach10")
    high = [
        remade(t, {k: shifted(v) for k, v in t.references.items()}, SHIFTED_RATE) for t in songs
    ]
    training, vocals = (
        StemFolders(options.datasets / "mir1k").tracks("train"),
        against_rest(songs, "vocals"),
    )
    singers = sorted({track.name.partition("_")[0] for track in train})
    named = [
        track for track in train if track.name.partition("_")[0] in singers[: len(singers) // 2]
    ]
    others = [track for track in train if track not in named]
    return {
        "mir1k": Case(stems(train), songs, 12),
        "bach10": Case(stems(quartets), chorales, 6),
        "mir1k-10s": Case(stems(training), songs, 3, seconds=10),
        "mir1k-1min": Case(stems(training), songs, 3, seconds=60),
        "mir1k-10min": Case(stems(training), songs, 3, seconds=600),
        "mir1k-10min-shifted": Case(stems(training), high, 3, seconds=600, is_shifted=True),
        "vocals": Case({"vocals": stems(train)["vocals"]}, vocals, 3),
        "vocals-and-recordings": Case({"vocals": stems(named)["vocals"]}, vocals, 6, others),
        "dog": Case({"dog": Sounds(options.datasets, "tuning").classes["dog"]}, dogs(options), 8),
        "recordings": Case({}, songs, 4, training),
    }


def dogs(options: argparse.Namespace) -> list[Recording]:
    """Dogs that neither `learn` nor the shipped weights trained on, over stems of `everyday`."""
    sounds = HeldOut(options.datasets, options.clips, options.split).everyday
    others, held_out = list(sounds.classes), options.clips / "valid"
    sounds.classes["dog"] = audio_files(held_out / "events/dog") + audio_files(
        held_out / "animals/dog_bark"
    )
    tracks = sounds.mixtures(20, [["dog"], others], rate=RATE)
    return [
        replace(t, references=dict(zip(("dog", REST), t.references.values(), strict=True)))
        for t in tracks
    ]


def learned(case: Case, tracks: Sequence[Recording], checkpoints: Mapping[int, Path]) -> Row:
    """Each track's score is the mean over the checkpoints, which differ in their seeds."""
    trials = [try_on(load(checkpoint=path), tracks, seed) for seed, path in checkpoints.items()]
    scores = np.array([by_track(trial.report, "sdr", source=case.lone_source) for trial in trials])
    return {
        "learn": mean_interval(scores.mean(axis=0).tolist()),
        "by seed": scores.mean(axis=1).round(2).tolist(),
        "mixture": trials[0].score("sdr", "mixture", case.lone_source),
        "oracle": trials[0].score("sdr", "oracle", case.lone_source),
        "x real time": trials[0].audio_seconds / trials[0].seconds,
    }


def default(case: Case, tracks: Sequence[Recording], seed: int) -> Row:
    """The blind default. Its stems, like a baseline's, are put in order by the references."""
    trial = try_on(load(sources=len(tracks[0].references)), tracks, seed)
    return {"auto": trial.score("sdr", source=case.lone_source)}


def baseline(case: Case, tracks: Sequence[Recording], seed: int) -> Row:
    return strongest_baseline(tracks, "sdr", seed, case.lone_source)


def trained_rows(name: str, case: Case, options: argparse.Namespace) -> tuple[Row, list[Row]]:
    """Train a case. Return its row, and for `mir1k` the rows of its first checkpoint in stereo."""
    case.minutes = options.minutes or case.minutes
    seeds = range(options.seed, options.seed + (options.seeds if name in HEADLINES else 1))
    paths = {n: options.runs / f"learn-{name}-seed{n}" / "learned.ckpt" for n in seeds}
    runs = [case.train(path.parent, seed) for seed, path in paths.items()]
    if options.train_only:
        return {}, []
    if options.json:
        check_clean(runs)
    saved = [torch.load(path, weights_only=True) for path in paths.values()]
    methods = dict.fromkeys(checkpoint["lightning_sep"]["method"] for checkpoint in saved)
    facts = runs[0] | {"method": ", ".join(methods), "limit": case.minutes}
    facts |= {key: saved[0]["hyper_parameters"].get(key) for key in ("n_fft", "blind_weight")}
    stereo = []
    for place, in_room in PLACES.items() if name == "mir1k" else ():
        tracks, first = in_stereo(case.tracks, in_room), {options.seed: paths[options.seed]}
        mono = {"in mono": learned(case, list(map(in_mono, tracks)), first)["learn"]}
        scores = learned(case, tracks, first) | mono | baseline(case, tracks, options.seed)
        stereo.append({"sources": place} | scores)
    scores = learned(case, case.tracks, paths) | baseline(case, case.tracks, options.seed)
    return {"examples": name} | scores | facts, stereo


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    published = {row["examples"]: row for row in rows_of("learning")}
    rows, stereo, defaults = [], [], dict[int, Row]()
    for name, case in cases(options).items():
        if not options.only or name in options.only:
            row, placed = trained_rows(name, case, options)
        elif options.json:
            row, placed = published[name], rows_of("learning", 1) if name == "mir1k" else []
        else:
            continue
        if options.train_only:
            continue
        if id(case.tracks) not in defaults:
            defaults[id(case.tracks)] = default(case, case.tracks, options.seed)
        rows.append(row | defaults[id(case.tracks)])
        for own in placed:
            tracks = in_stereo(case.tracks, PLACES[own["sources"]])
            stereo.append(own | default(case, tracks, options.seed))
    return {"Mean global SDR (dB)": rows, "The first checkpoint of mir1k, in stereo": stereo}


if __name__ == "__main__":
    parser = with_runs(with_datasets(__doc__))
    add = parser.add_argument
    add("clips", type=Path, help="the folder that data/make_clips.py wrote")
    add("--split", choices=("valid", "test"), default="valid")
    only = "such as mir1k or dog. A result file keeps the other rows, with today's blind default"
    add("--only", nargs="+", metavar="ROW", help=only)
    add("--seeds", type=int, default=HEADLINE_SEEDS, help="for each row of the README")
    add("--minutes", type=float, help="replaces each row's time limit")
    add("--train-only", action="store_true", help="score nothing, to train rows side by side")
    run_experiment(parser, measure)
