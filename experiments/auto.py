"""The default method on the checking half of the development set: rates, stereo, count, doubt."""

import argparse
from collections.abc import Sequence

import numpy as np
from scipy.stats import spearmanr

from experiments.development import Sounds
from experiments.measuring import Row, Trial, run_experiment, try_on, with_datasets
from lightning_sep import load
from lightning_sep.audio.read import from_samples
from lightning_sep.blind.counting import MAX_COUNT, count_sources
from lightning_sep.data.tracks import Recording


def summary(name: str, trial: Trial) -> Row:
    gains = trial.by_track("si_sdri")
    confidences = [trial.confidences[track] for track in trial.report.tracks]
    return trial.row(name, "si_sdri") | {
        "ceiling": trial.report.value("si_sdri", "ceiling"),
        "% worse": 100 * float(np.mean(np.less(gains, 0))),
        "confidence, Spearman": float(spearmanr(confidences, gains).statistic),
    }


def in_mono(recordings: Sequence[Recording]) -> list[Recording]:
    return [
        Recording(
            each.name,
            each.rate,
            each.mixture.mean(dim=0, keepdim=True),
            {name: stem.mean(dim=0, keepdim=True) for name, stem in each.references.items()},
        )
        for each in recordings
    ]


def counted(sounds: Sounds, sources: int, mixtures: int) -> Row:
    recordings = sounds.mixtures(mixtures, [None] * sources, seed=sources)
    found = [count_sources(from_samples(each.mixture, each.rate))[0] for each in recordings]
    shares = {f"% {n}": 100 * found.count(n) / mixtures for n in range(1, MAX_COUNT + 1)}
    return {"sources": sources, **shares}


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    sounds, many, few = (
        Sounds(options.datasets, "checking"),
        options.mixtures,
        options.mixtures // 4,
    )
    pairs, triples = sounds.mixtures(many), sounds.mixtures(few, [None] * 3)
    panned = sounds.mixtures(few, stereo="panned")
    unequal, best = sounds.mixtures(few, apart_db=10), load()
    cases = {
        "pairs, best": (best, pairs),
        "pairs, fast": (load(quality="fast"), pairs),
        "pairs, nmf": (load("nmf"), pairs),
        "pairs, hpss": (load("hpss"), pairs),
        "a quarter of them": (best, pairs[:few]),
        "that quarter, at 44.1 kHz": (best, sounds.mixtures(few, rate=44_100)),
        "that quarter, 10 dB apart": (best, unequal),
        "10 dB apart, hpss": (load("hpss"), unequal),
        "panned": (best, panned),
        "panned, summed to mono": (best, in_mono(panned)),
        "spaced microphones": (best, sounds.mixtures(few, stereo="spaced")),
        "in a room": (best, sounds.mixtures(few, stereo="room")),
        "three sources": (load(sources=3), triples),
        "three sources, nmf": (load("nmf", sources=3), triples),
    }
    return {
        "Mean SI-SDR improvement (dB), over a floor of 0": [
            summary(name, try_on(*case, options.seed)) for name, case in cases.items()
        ],
        "The count that --sources auto gives": [
            counted(sounds, n, many // 2) for n in (1, 2, 3, 4)
        ],
    }


if __name__ == "__main__":
    parser = with_datasets(__doc__)
    parser.add_argument("--mixtures", type=int, default=96)
    run_experiment(parser, measure)
