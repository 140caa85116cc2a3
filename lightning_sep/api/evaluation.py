"""Scoring folders of stems against folders of references."""

from collections.abc import Sequence
from pathlib import Path

from lightning_sep.data.estimates import pair_up, score_estimates
from lightning_sep.errors import InputError
from lightning_sep.metrics.protocols import PROTOCOLS, ProtocolName, checked_protocols
from lightning_sep.metrics.report import Report
from lightning_sep.metrics.sisec import save_eval_store
from lightning_sep.storage.files import StrPath, check_writable


def evaluate(
    references: StrPath,
    estimates: StrPath,
    *,
    protocols: Sequence[ProtocolName] = ("global", "museval"),
    frames: StrPath | None = None,
) -> Report:
    """Score stems, beside the mixture baseline and the oracle masks.

    Args:
        references: A track's folder of true sources, a `.stem.mp4` file, or a folder of either.
        estimates: A folder of stems for each track. They are matched to the references by name,
            or in their best order if they are only numbered, or share no name with them.
        protocols: Any of `global`, `museval`, `sisec`, `instglow` and `speech`.
        frames: A new folder, for the BSS Eval ratios of each second as museval's JSON.
    """
    protocols, folder = checked_protocols(protocols), Path(frames) if frames else None
    if folder:
        check_writable(folder)
        if not any(PROTOCOLS[name].save for name in protocols):
            raise InputError("frames: only the protocols museval and sisec have any; add one")
        if folder.exists() and any(folder.iterdir()):
            raise InputError(f"{folder}: is not empty; choose a new folder")
    pairs = list(pair_up(Path(references), Path(estimates)))
    notes: list[str] = []
    scores = [score for pair in pairs for score in score_estimates(*pair, protocols, folder, notes)]
    report = Report(scores, notes)
    if not report.scores:
        raise InputError(f"{references}: every reference is too quiet to score; check the folder")
    if folder and "sisec" in protocols:
        save_eval_store(folder / "sisec")
    return report
