"""The default separator on recordings that it never saw, by level, stereo image and length."""

import argparse
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import spearmanr

from experiments.measuring.checkouts import Checkout, checked_out
from experiments.measuring.command import run_experiment
from experiments.measuring.development import Sounds
from experiments.measuring.held_out import RATE, HeldOut, in_mono, with_held_out
from experiments.measuring.intervals import by_track
from experiments.measuring.records import Row
from experiments.measuring.scenes import Split, long_scenes
from experiments.measuring.trials import strongest_baseline
from lightning_sep.audio.recording import Recording

SOLOS = ("speech", "vocals", "violin", "clarinet")
"""Clean recordings, of LibriSpeech, MIR-1K and Bach10, that the shipped weights never saw."""


def cases(sets: HeldOut, split: Split, count: int) -> dict[str, Callable[[], list[Recording]]]:
    def remixes(count: int, sources: int = 2, **how: Any) -> Callable[[], list[Recording]]:
        return lambda: sets.everyday.mixtures(count, [None] * sources, rate=RATE, **how)

    panned = remixes(count // 3, stereo="panned")
    return {
        "pairs": sets.pairs,
        "10 dB apart": remixes(count, apart_db=10),
        "15 dB apart": remixes(count // 2, apart_db=15),
        "three sources": remixes(count, 3),
        "panned": panned,
        "panned, summed to mono": lambda: list(map(in_mono, panned())),
        "in a room, in stereo": remixes(count // 3, stereo="room"),
        "a minute, with a pause of 20 s": lambda: sets.animals_over(sets.places(), 1, 60, 20)[::2],
        "a minute of three sources": lambda: [
            scene.recording for scene in long_scenes(sets.datasets, split)
        ],
    }


def summary(checkout: Checkout, name: str, recordings: Sequence[Recording], seed: int) -> Row:
    arguments = {"sources": len(recordings[0].references), "seed": seed}
    trial = checkout.trial("separate", recordings, **arguments)
    gains = by_track(trial.report, "si_sdri")
    confidences = [trial.confidences[track] for track in trial.report.tracks]
    return {
        "mixtures": name,
        "count": len(gains),
        "separate": trial.score("si_sdri"),
        **strongest_baseline(recordings, "si_sdri", seed),
        "oracle masks": trial.score("si_sdri", "oracle"),
        "% worse": 100 * float(np.mean(np.less(gains, 0))),
        "confidence, Spearman": float(spearmanr(confidences, gains).statistic),
    }


def counts(checkout: Checkout, sets: HeldOut, mixtures: int, seed: int) -> list[Row]:
    clips, solos = sets.everyday.mixtures, Sounds(sets.datasets, sets.everyday.half).mixtures
    groups = {f"{n}": partial(clips, classes=[None] * n, seed=n) for n in (1, 2, 3)}
    groups["2, 15 dB apart"] = partial(clips, apart_db=15)
    groups["1 solo"] = partial(solos, classes=[SOLOS])
    groups["2 solos, 15 dB apart"] = partial(solos, classes=[SOLOS, SOLOS], apart_db=15)
    rows = []
    for name, make in groups.items():
        recordings = make(mixtures, rate=RATE)
        results = checkout.call("separate", recordings, sources="auto", quality="fast", seed=seed)
        found = [min(len(stems), 4) for stems, _ in results]
        rows.append(
            {"sounds": name} | {f"% {n}": 100 * found.count(n) / mixtures for n in (1, 2, 3, 4)}
        )
    return rows


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    sets = HeldOut(options.datasets, options.clips, options.split)
    with checked_out(options.commit) as checkout:
        return {
            "Mean SI-SDR improvement (dB); the mixture's is 0": [
                summary(checkout, name, make(), options.seed)
                for name, make in cases(sets, options.split, options.mixtures).items()
            ],
            "The count that --sources auto gives, where 4 stands for 4 or more": counts(
                checkout, sets, options.mixtures, options.seed
            ),
        }


if __name__ == "__main__":
    parser = with_held_out(__doc__)
    parser.add_argument("--mixtures", type=int, default=36)
    run_experiment(parser, measure)
