"""One known sound against a rest that was never heard, beside semi-supervised NMF."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from experiments.development import Sounds
from experiments.measuring import Row, run_experiment, try_on, with_datasets, with_runs
from lightning_sep import learn, load
from lightning_sep.audio.stft import Stft
from lightning_sep.blind import bands
from lightning_sep.blind.ensemble import Ensemble
from lightning_sep.blind.factorise import factorise, update_gains
from lightning_sep.blind.refinement import refine
from lightning_sep.contracts import Progress, Separator, no_progress
from lightning_sep.data import StemFolders
from lightning_sep.data.tracks import Recording
from lightning_sep.names import REST

RATE, KNOWN = 16_000, "known"


class SemiSupervisedNmf(Separator):
    """Smaragdis et al. (2007): 32 atoms from the solos, and a few more from the mixture."""

    sample_rate, stft, sources = RATE, Stft(), (KNOWN, REST)

    def __init__(self, solos: Tensor, free_atoms: int) -> None:
        self.atoms, self.free_atoms = factorise(self.stft(solos).abs(), 32, 60)[0], free_atoms

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        magnitudes, known = self.stft(mixture[0]).abs(), self.atoms.shape[1]
        atoms = torch.cat([self.atoms, 0.1 + torch.rand(len(magnitudes), self.free_atoms)], dim=1)
        atoms, gains = atoms / atoms.sum(dim=0), torch.ones(atoms.shape[1], magnitudes.shape[1])
        for _ in range(60):
            gains = update_gains(magnitudes, atoms, gains)
            atoms[:, known:] = update_gains(magnitudes.T, gains.T, atoms.T).T[:, known:]
        parts = slice(known), slice(known, None)
        return torch.stack([atoms[:, part] @ gains[part] for part in parts])[None]


class NmfVote(Separator):
    """The masks that `--rest` moves towards. The default saw ESC-10, so it is no baseline."""

    sample_rate, stft, sources, named = bands.RATE, bands.STFT, ("source1", "source2"), False

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        ensemble = Ensemble.of(self.stft(mixture[0]).abs())
        return ensemble.finish(refine(ensemble.masks(2), ensemble.bands.magnitudes))[None]


def compare(
    clips: Sequence[Path], recordings: Sequence[Recording], run: Path, options: argparse.Namespace
) -> dict[str, float | None]:
    """The SDR of the known sound, which is each recording's first reference."""
    if not (checkpoint := run / "known.ckpt").exists():
        (run / "clips").mkdir(parents=True, exist_ok=True)
        for index, clip in enumerate(clips):
            if not (link := run / "clips" / f"{index:03d}{clip.suffix}").exists():
                link.symlink_to(clip.absolute())
        learn({KNOWN: run / "clips"}, checkpoint, method="nice-prior", seed=options.seed)
    torch.manual_seed(options.seed)
    random = np.random.default_rng(options.seed)
    solos = torch.cat([Sounds.crop(clips, 1.0, RATE, random) for _ in range(120)])
    separators = {"--rest": load(checkpoint=checkpoint), "NMF vote, better stem": NmfVote()}
    for free in (2, 8):
        separators[f"semi-supervised NMF, {free} free atoms"] = SemiSupervisedNmf(solos, free)
    renamed = [
        replace(each, references=dict(zip((KNOWN, REST), each.references.values(), strict=True)))
        for each in recordings
    ]
    reports = {
        name: try_on(each, renamed, options.seed).report for name, each in separators.items()
    }
    scores = {name: report.value("sdr", source=KNOWN) for name, report in reports.items()}
    return scores | {
        kind: reports["--rest"].value("sdr", kind, KNOWN) for kind in ("floor", "ceiling")
    }


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    data, runs = StemFolders(options.datasets / "mir1k"), options.runs / f"rest-seed{options.seed}"
    vocals = [track.stems["vocals"][0].path for track in data.find("train")]
    first = {"vocals": ["vocals"], "accompaniment": ["accompaniment"]}
    songs = [track.regrouped(first).load() for track in data.tracks("test")]
    columns = {"mir1k vocals": compare(vocals, songs, runs / "vocals", options)}

    tuning, checking = (Sounds(options.datasets, half) for half in ("tuning", "checking"))
    others = [path.name for path in (options.datasets / "esc10").iterdir() if path.is_dir()]
    mixtures = checking.mixtures(20, [[options.sound], sorted(others)], rate=RATE)
    clips, name = tuning.classes[options.sound], f"ESC-10 {options.sound}"
    columns[name] = compare(clips, mixtures, runs / options.sound, options)
    rows = [
        {"method": key} | {at: each[key] for at, each in columns.items()} for key in columns[name]
    ]
    return {"Mean global SDR of the known sound (dB)": rows}


if __name__ == "__main__":
    parser = with_runs(with_datasets(__doc__))
    parser.add_argument("--sound", default="dog", help="the class of ESC-10 to learn")
    run_experiment(parser, measure)
