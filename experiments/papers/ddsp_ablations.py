"""What each change of DDSP's `repaired.yaml` buys: short runs that each take one back."""

import argparse
from pathlib import Path

from experiments.measuring.command import run_experiment, with_runs
from experiments.measuring.records import Row
from experiments.measuring.splits import recordings_of
from experiments.measuring.training import shipped_run
from experiments.measuring.trials import try_on
from lightning_sep import load

STEPS = 1000
TAKEN_BACK = {
    "learned filters": ["--model.encoder", "TCNEncoder"],
    "L1 in Hz": ["--model.encoder_loss", "WeightedL1Loss"],
    "true mixtures": ["--data.crops", "aligned", "--data.semitones", "0"],
}
"""The flags that restore each of the report's choices."""


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    recipes: dict[str, tuple[str, list[str]]] = {"`repaired.yaml`": ("ddsp-repaired", [])}
    recipes |= {f"with {name}": ("ddsp-repaired", flags) for name, flags in TAKEN_BACK.items()}
    recipes["with all three: `small.yaml`"] = "ddsp", []
    valid, rows = recordings_of(options.root, "valid"), []
    for index, (name, (recipe, flags)) in enumerate(recipes.items()):
        where, length = (options.root, options.runs, options.seed), ("--trainer.max_steps", STEPS)
        path, times = shipped_run(recipe, *where, *flags, *length, suffix=f"-ablation{index}")
        trial = try_on(load(checkpoint=path), valid, options.seed)
        rows.append(trial.row(name, "sdr") | times)
    return {"Mean global SDR on validation tracks (dB)": rows + trial.bounds("sdr")}


if __name__ == "__main__":
    parser = with_runs(argparse.ArgumentParser(description=__doc__))
    parser.add_argument("root", type=Path, help="the stem folder to train on")
    run_experiment(parser, measure)
