"""The published tables by name, each with the command that measures it."""

from dataclasses import dataclass

from experiments.sets import SETS


@dataclass(frozen=True)
class Experiment:
    """How `results/<name>.json` is made.

    Attributes:
        command: A module of this package, and its arguments.
        minutes: About how long it takes on one core, with any training.
    """

    about: str
    command: str
    minutes: int


_TEST = "{datasets} {clips} --split test"
_PICTURES = "--pictures {pictures}"
EXPERIMENTS = {
    "auto": Experiment("The default separator, by kind of mixture", f"auto {_TEST}", 8),
    "denoising": Experiment("`denoise`, beside two baselines", f"denoising {_TEST}", 2),
    "learning": Experiment("`learn`, by kind of example", f"learning {_TEST}", 105),
    "editing": Experiment("The gain from simulated marks", "editing {datasets}", 4),
    "coseparation": Experiment("A sound that recordings share", "coseparation {datasets}", 1),
    "texture": Experiment("`extend`, beside a loop and noise", "texture {datasets}", 3),
    "bounds": Experiment("The mixture baseline and the oracles", "bounds {datasets}", 1),
    "dap-paper": Experiment(
        "Deep Audio Prior's recipe, to its end", f"dap_paper {{datasets}} {_PICTURES}", 96
    ),
    "dap-tones": Experiment("Its figure 2", f"dap_tones {_PICTURES}", 15),
    "dap-ablations": Experiment("Its ablations, on the fast fit", "dap_ablations {datasets}", 3),
    "dap-speed": Experiment("The fast fit against the recipe", "dap_speed {datasets}/showcase", 1),
    "instglow": Experiment("InstGlow's table I", f"instglow {{datasets}}/mir1k {_PICTURES}", 20),
    "ssgan": Experiment("SSGAN's figure 4", f"ssgan {{datasets}}/mir1k {_PICTURES}", 30),
    "ddsp": Experiment("DDSP's tables 1 to 4", f"ddsp {{datasets}}/bach10 {_PICTURES}", 22),
    "flowavenet": Experiment("The thesis's two methods", f"flowavenet {_PICTURES}", 65),
    "flowavenet-repaired": Experiment("Its repaired sampler", "flowavenet --repaired", 17),
    "priors-oscillators": Experiment(
        "Its likelihoods, after `flowavenet`",
        "priors runs/oscillators/flowavenet-seed0/checkpoints/last.ckpt "
        "--picture {pictures}/priors.png",
        1,
    ),
    "spectral-flow": Experiment("Ablations of our variant", "spectral_flow", 45),
    "costs": Experiment("The FLOPs and memory of each paper.yaml", "costs", 3),
    "speed": Experiment("The speed of `separate` and `denoise`", "speed", 5),
    "files": Experiment("Long videos, large folders and false headers", "files", 5),
    "scoring": Experiment("The memory of BSS Eval", "scoring --commands evaluate test", 7),
    "archive": Experiment("`predict`: memory and kills", "archive --checks memory kills", 15),
    "archive-scaling": Experiment("`predict` on two ranks", "archive --checks scaling", 5),
    "cluster-kills": Experiment(
        "Training: kills, and two nodes", "cluster {datasets}/mir1k --checks kills nodes", 10
    ),
    "cluster-scaling": Experiment(
        "Training on two ranks", "cluster {datasets}/mir1k --checks scaling", 5
    ),
}
ROW_SETS = {name: each.about for name, each in SETS.items()}
"""Each is a table of `docs/results.md`, with a result file for each method."""
TOOLS = {
    "demo": "What `make demo` runs",
    "tutorial": "What `make tutorial` runs",
    "pages": "Write the docs' tables from the result files",
    "listening": "RUN -o SITE: a page on which to hear a run",
    "priors": "CHECKPOINT [ROOT]: likelihoods and samples of any flow prior",
    "ship": "CHECKPOINT...: put trained weights into the package",
    "memory": "The peak memory of any method on a long recording",
    "fuzz": "Our own parsers under atheris",
    "slurm": "What `make slurm-test` runs",
}
