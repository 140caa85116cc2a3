"""Each group's score, and its paired difference from a reference group."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from statistics import fmean, stdev
from typing import TYPE_CHECKING, Any

from lightning_sep.comparing import tables
from lightning_sep.comparing.groups import Group
from lightning_sep.comparing.runs import Run
from lightning_sep.metrics.protocols import PROTOCOLS
from lightning_sep.metrics.statistics import Interval, PairedTest, mean_interval, paired_tests
from lightning_sep.metrics.tracks import System, system_key

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
LOWER_IS_BETTER = ("lsd",)


@dataclass(frozen=True)
class GroupScore:
    """One row of a comparison.

    Attributes:
        label: Its method, or the settings that set it apart.
        settings: All those in which any two groups differ.
        runs: The paths of its runs, in the order of `seeds` and `by_seed`.
        by_seed: Each run's mean over the tracks.
        seed_std: The sample standard deviation of those. None for a single run.
        score: The mean over tracks, each of which is averaged over sources and seeds first.
        median: For a protocol that takes medians, its own figure, averaged over seeds.
        oracle: The mean of the oracle masks, under this method's STFT.
        paired: The test against the reference. None for the reference itself.
        verdict: `better`, `worse`, `unclear` or `reference`.
    """

    label: str
    settings: dict[str, Any]
    runs: list[str]
    seeds: list[Any]
    by_seed: list[float]
    seed_std: float | None
    score: Interval
    median: float | None
    oracle: float | None
    paired: PairedTest | None
    verdict: str


class Comparison:
    """Groups of runs on the same tracks. `print` it for the table.

    Attributes:
        groups: The reference first, and then the others as they were given.
        files: Those that the scores were read from.
        tracks: Their names, in the order of each group's `score["tracks"]`.
        mixture: The score of the mixture baseline.
        notes: What limits the scores, such as a fit that was cut short.
    """

    def __init__(self, groups: Sequence[Group], metric: str, source: str | None = None) -> None:
        self.metric, self.source = metric, source
        self.protocol = next(one for one in PROTOCOLS.values() if metric in one.metrics)
        runs = [run for group in groups for run in group.runs]
        self.files = [run.file for run in runs]
        self.tracks = list(self._by_track(runs[0]))
        self.notes = [f"{run.name}: {note}" for run in runs for note in run.report.notes]
        self.outputs = {run.report.raw for run in runs}
        baseline = self._by_track(runs[0], "mixture")
        self.mixture = mean_interval(baseline.values()) if baseline else None
        reference, *others = scores = [self._over_seeds(group) for group in groups]
        tests = [None, *paired_tests(others, reference)]
        self.groups = list(map(self._row, groups, scores, tests))

    def to_dict(self) -> dict[str, Any]:
        """The comparison as plain values, laid out as `docs/comparing.md` says."""
        facts = ("metric", "source", "tracks", "mixture", "notes")
        return {
            "format_version": FORMAT_VERSION,
            **{name: getattr(self, name) for name in facts},
            "groups": [asdict(group) for group in self.groups],
        }

    def to_csv(self) -> str:
        """A row for each group, with a column for each setting in which they differ."""
        return tables.as_csv(self)

    def to_latex(self) -> str:
        """A `tabular`, for the package booktabs."""
        return tables.as_latex(self)

    def plot(self) -> "Figure":
        """Box plots of the tracks' scores, and of their differences from the reference."""
        from lightning_sep.comparing.plot import box_plots  # It is slow to import.

        return box_plots(self)

    def __str__(self) -> str:
        return tables.as_text(self)

    def _by_track(self, run: Run, system: System = "estimate") -> dict[str, float]:
        wanted, values = (self.metric, system_key(system)), dict[str, list[float]]()
        for score in run.report.scores:
            if (score.metric, score.system) == wanted and self.source in (None, score.source):
                values.setdefault(score.track, []).append(score.value)
        return {track: fmean(values[track]) for track in sorted(values)}

    def _over_seeds(self, group: Group) -> list[float]:
        by_seed = [self._by_track(run) for run in group.runs]
        return [fmean(own[track] for own in by_seed) for track in self.tracks]

    def _row(self, group: Group, scores: list[float], test: PairedTest | None) -> GroupScore:
        by_seed = [fmean(self._by_track(run).values()) for run in group.runs]
        medians = [run.report.value(self.metric, source=self.source) or 0 for run in group.runs]
        oracle = self._by_track(group.runs[0], "oracle")
        sign = test.sign * (-1 if self.metric in LOWER_IS_BETTER else 1) if test else None
        return GroupScore(
            group.label,
            group.settings,
            runs=[run.name for run in group.runs],
            seeds=[run.seed for run in group.runs],
            by_seed=by_seed,
            seed_std=stdev(by_seed) if len(by_seed) > 1 else None,
            score=mean_interval(scores),
            median=None if self.protocol.average is fmean else fmean(medians),
            oracle=fmean(oracle.values()) if oracle else None,
            paired=test,
            verdict={1: "better", -1: "worse", 0: "unclear", None: "reference"}[sign],
        )
