"""Refusing runs whose scores cannot be compared."""

from collections.abc import Sequence

from lightning_sep.comparing.runs import Run
from lightning_sep.errors import InputError, suggest
from lightning_sep.metrics.protocols import PROTOCOLS
from lightning_sep.metrics.report import OUTPUTS
from lightning_sep.metrics.tracks import system_key

SAME_AUDIO = 0.01
"""On the same audio, two machines' mixture baselines differ by less than this."""
SAME_DATA = "test every run on the same data"


def check_distinct(runs: Sequence[Run]) -> None:
    """One run must not count as two seeds."""
    for index, run in enumerate(runs):
        if twin := next((other for other in runs[:index] if other.file.samefile(run.file)), None):
            raise InputError(f"{run.name}: has the same scores file as {twin.name}; give it once")


def check_protocols(runs: Sequence[Run], metric: str | None, mix_outputs: bool) -> None:
    """All must have the same protocols, unless a metric is named which all of them have."""
    known = [key for protocol in PROTOCOLS.values() for key in protocol.metrics]
    if metric and metric not in known:
        raise InputError(f"metric: there is no {metric!r}; {suggest(metric, known)}")
    first = runs[0]
    for run in runs:
        if metric and metric not in run.report.metrics:
            name = next(name for name, protocol in PROTOCOLS.items() if metric in protocol.metrics)
            raise InputError(
                f"{run.name}: has no {metric}, which is of the protocol {name}; "
                f"test it again with --score.protocols '[{name}]'"
            )
        if not metric and run.protocols != first.protocols:
            raise InputError(
                f"{run.name}: has the protocols {', '.join(run.protocols)}, but {first.name} has "
                f"{', '.join(first.protocols)}; test them alike, or name a --metric that both have"
            )
    by_output = {run.report.raw: run for run in runs}
    if {True, False} <= by_output.keys() and not mix_outputs:
        raise InputError(
            f"{by_output[True].name}: scored {OUTPUTS[True]}, but {by_output[False].name} "
            f"{OUTPUTS[False]}; test them with the same --score.raw, or pass --mix-outputs"
        )


def check_tracks(runs: Sequence[Run], metric: str) -> None:
    """All must have scored the same sources of the same tracks."""
    first = runs[0]
    for run in runs[1:]:
        for has, lacks in ((first, run), (run, first)):
            missing = _values(has, metric, "estimate").keys() - _values(lacks, metric, "estimate")
            if missing:
                track, source = min(missing)
                part = f"the source {source} of " if track in lacks.report.tracks else ""
                raise InputError(
                    f"{lacks.name}: has no {metric} for {part}the track {track}, "
                    f"which {has.name} has; {SAME_DATA}"
                )
        _check_audio(first, run, metric)


def _check_audio(first: Run, run: Run, metric: str) -> None:
    """Tracks of one name may hold other audio. The mixture baseline depends on nothing else."""
    metric = "sdr" if all("sdr" in one.report.metrics for one in (first, run)) else metric
    expected, own = (_values(one, metric, "mixture") for one in (first, run))
    for key in sorted(expected.keys() & own.keys()):
        if abs(expected[key] - own[key]) > SAME_AUDIO:
            raise InputError(
                f"{run.name}: its track {key[0]} is other audio than that of {first.name}, as the "
                f"mixture baseline scores {own[key]:.2f} and not {expected[key]:.2f}; {SAME_DATA}"
            )


def _values(run: Run, metric: str, system: str) -> dict[tuple[str, str], float]:
    wanted = metric, system_key(system)
    scores = (score for score in run.report.scores if (score.metric, score.system) == wanted)
    return {(score.track, score.source): score.value for score in scores}
