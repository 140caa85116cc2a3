"""The test sets of `docs/results.md`, and the methods that suit each."""

from dataclasses import dataclass

BLIND = ("auto", "auto-fast", "generator-ensemble", "refined-vote", "nmf")
TWO_SOURCES = ("hpss", "rpca", "repet", "kam")
BLIND_BASELINES = ("nmf", *TWO_SOURCES)
BASELINES = (*BLIND_BASELINES, "nmf-dictionaries", "remix-masks", "conv-tasnet-small")
LEARNED = ("remix-masks", "nmf-dictionaries", "nice-prior", "comb-synth", "mask-gan")
WAVEFORM = ("remix-masks", "nmf-dictionaries", "spectral-flow")
PUBLISHED = dict.fromkeys(("instglow", "ssgan", "ddsp", "flowavenet"), "small.yaml")
PUBLISHED["flow-posterior"] = "elbo-small.yaml"
"""The papers' own methods, each with the config that scales it down to one core."""
HEADLINE_SEEDS = 3
"""The number of training seeds behind each of the README's scores for `learn`."""
HEADLINE_BASELINES = (("mir1k", "remix-masks"), ("bach10", "remix-masks"))
"""The README's trained baselines, by set and method."""
VALIDATION = "oscillators, validation"
"""The mixtures of `experiments.papers.spectral_flow`."""


@dataclass(frozen=True)
class TestSet:
    """A dataset's test split, and the methods that suit it."""

    about: str
    metric: str
    methods: tuple[str, ...]


SETS = {
    "showcase": TestSet("The Deep Audio Prior authors' four clips", "si_sdri", BLIND + TWO_SOURCES),
    "everyday": TestSet("40 pairs from ESC-50", "si_sdri", BLIND + TWO_SOURCES),
    "pairs": TestSet(
        "30 pairs from ESC-10, on whose clips `auto` was trained",
        "si_sdri",
        BLIND[2:] + TWO_SOURCES,
    ),
    "mir1k": TestSet(
        "Ten clips of singing over karaoke",
        "sdr",
        (*BLIND, *TWO_SOURCES, *LEARNED, "conv-tasnet-small", "instglow", "ssgan", "diffusion"),
    ),
    "bach10": TestSet("Two quartets", "sdr", (*BLIND, *LEARNED, "ddsp")),
    "multitrack": TestSet("One pop song in four stereo stems", "sdr", BLIND),
    "oscillators": TestSet(
        "50 mixtures of four waves, 0.5 s each",
        "sdr",
        (*BLIND, *WAVEFORM, "flowavenet", "flow-posterior"),
    ),
}
