"""Everything that `python -m experiments NAME` runs, by name."""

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


@dataclass(frozen=True)
class Tool:
    """A command that has no result file. It gets its arguments unchanged."""

    about: str
    module: str


_TEST = "{datasets} {clips} --split test"
_PICTURES = "--pictures {pictures}"
PAPERS = {
    "dap-paper": Experiment(
        "Deep Audio Prior's full recipe", f"papers.dap_paper {{datasets}} {_PICTURES}", 96
    ),
    "dap-tones": Experiment("Deep Audio Prior's figure 2", f"papers.dap_tones {_PICTURES}", 15),
    "dap-applications": Experiment(
        "Its figures 4 to 7, on its own U-Nets",
        f"papers.dap_applications {{datasets}} {_PICTURES}",
        9,
    ),
    "dap-ablations": Experiment(
        "Its ablations, on `generator-ensemble`", "papers.dap_ablations {datasets}", 3
    ),
    "dap-speed": Experiment(
        "Its speed against `generator-ensemble`", "papers.dap_speed {datasets}/showcase", 1
    ),
    "instglow": Experiment(
        "InstGlow's table I", f"papers.instglow --small-root {{datasets}}/mir1k {_PICTURES}", 38
    ),
    "instglow-speed": Experiment(
        "Its search's speed against an earlier commit's",
        "papers.instglow_speed {datasets}/mir1k",
        9,
    ),
    "ssgan": Experiment(
        "SSGAN's figure 4", f"papers.ssgan --small-root {{datasets}}/mir1k {_PICTURES}", 63
    ),
    "ddsp": Experiment(
        "DDSP's tables 1 to 5", f"papers.ddsp --small-root {{datasets}}/bach10 {_PICTURES}", 22
    ),
    "ddsp-repaired": Experiment(
        "The same, with its repaired encoder",
        f"papers.ddsp --small-root {{datasets}}/bach10 --repaired {_PICTURES}",
        38,
    ),
    "ddsp-ablations": Experiment(
        "What each of those repairs buys", "papers.ddsp_ablations {datasets}/bach10", 28
    ),
    "flowavenet": Experiment(
        "The two methods of the waveform flow thesis", f"papers.flowavenet {_PICTURES}", 82
    ),
    "flowavenet-diagnoses": Experiment("Why they fail", "papers.flowavenet --diagnose", 30),
    "flowavenet-repaired": Experiment(
        "Its priors under our search", "papers.flowavenet --repaired", 11
    ),
    "spectral-flow": Experiment("Ablations of our variant of it", "papers.spectral_flow", 45),
    "diffusion": Experiment(
        "Diffusion priors, and their sampler's ablations",
        f"papers.diffusion --small-root {{datasets}}/mir1k {_PICTURES}",
        41,
    ),
    "costs": Experiment("The FLOPs and memory of each paper.yaml", "papers.costs", 3),
}
MODELS = {
    "auto": Experiment("The default separator, by type of mixture", f"models.auto {_TEST}", 8),
    "denoising": Experiment("`denoise` against other denoisers", f"models.denoising {_TEST}", 2),
    "extraction": Experiment("`separate --like` and `--labels`", "models.extraction {datasets}", 5),
    "learning": Experiment("`learn`, by type of example", f"models.learning {_TEST}", 105),
    "editing": Experiment("The gain from simulated marks", "models.editing {datasets}", 4),
    "editing-box": Experiment("The gain from one box", "models.editing {datasets} --check box", 2),
    "editing-costs": Experiment(
        "The editor's time and memory", "models.editing {datasets} --check costs", 2
    ),
    "coseparation": Experiment(
        "Removing a sound that recordings have in common", "models.coseparation {datasets}", 1
    ),
    "texture": Experiment("`extend` against a loop and noise", "models.texture {datasets}", 3),
}
BENCHMARKS = {
    "bounds": Experiment("The mixture baseline and the oracles", "benchmarks.bounds {datasets}", 1),
    "speed": Experiment("The speed of `separate` and `denoise`", "benchmarks.speed", 5),
    "export": Experiment("ONNX graphs against torch", "benchmarks.export {datasets}", 4),
    "loaders": Experiment("The papers' loaders against a GPU's step", "benchmarks.loaders", 2),
    "files": Experiment("Long videos, large folders and false headers", "benchmarks.files", 5),
    "scoring": Experiment(
        "The memory of BSS Eval", "benchmarks.scoring --commands evaluate test", 7
    ),
    "archive": Experiment(
        "`predict`: memory, and resuming after kills",
        "benchmarks.archive --checks memory kills",
        15,
    ),
    "archive-scaling": Experiment(
        "`predict` on two ranks", "benchmarks.archive --checks scaling", 5
    ),
    "cluster-kills": Experiment(
        "Training: resuming after kills, and two nodes",
        "benchmarks.cluster {datasets}/mir1k --checks kills nodes",
        10,
    ),
    "cluster-signals": Experiment(
        "Training: SIGTERM at random moments",
        "benchmarks.cluster {datasets}/mir1k --checks signals",
        8,
    ),
    "cluster-scaling": Experiment(
        "Training on two ranks", "benchmarks.cluster {datasets}/mir1k --checks scaling", 5
    ),
}
EXPERIMENTS = PAPERS | MODELS | BENCHMARKS
ROW_SETS = {name: test_set.about for name, test_set in SETS.items()}
"""Each is a table of `docs/results.md`, with a result file for each method."""
TOOLS = {
    "demo": Tool("What `make demo` runs", "experiments.demo"),
    "tutorial": Tool("What `make tutorial` runs", "experiments.tutorial"),
    "pages": Tool("Write the docs' tables from the result files", "experiments.tables.pages"),
    "listening": Tool(
        "RUN -o SITE: build a page that plays a run's audio", "experiments.listening"
    ),
    "priors": Tool(
        "CHECKPOINT [ROOT]: likelihoods and samples of any flow prior", "experiments.papers.priors"
    ),
    "dap": Tool(
        "--run RUN: Deep Audio Prior's tables 1 to 4, and its figures 8 and 9",
        "experiments.papers.dap_tables",
    ),
    "coactivation": Tool(
        "CLIPS: train the network that groups a long recording's components",
        "experiments.models.coactivation",
    ),
    "post-filter": Tool(
        "CLIPS: train the extractor's post-filter", "experiments.models.post_filter"
    ),
    "corrector": Tool("CLIPS: train the editor's network", "experiments.models.corrector"),
    "ship": Tool("CHECKPOINT...: put trained weights into the package", "experiments.models.ship"),
    "against": Tool(
        "COMMIT: compare this checkout's speed and stems with a commit's",
        "experiments.benchmarks.against",
    ),
    "memory": Tool(
        "The peak memory of any method on a long recording", "experiments.benchmarks.memory"
    ),
    "compiling": Tool(
        "[ROOT]: what `--compile true` buys on one core", "experiments.benchmarks.compiling"
    ),
    "fuzz": Tool("Fuzz our own parsers with atheris", "tests.system.fuzz"),
    "gpu": Tool("What `make gpu-test` runs", "tests.system.gpu"),
    "slurm": Tool("What `make slurm-test` runs", "tests.system.slurm"),
}
