"""Each table of the docs and the README, by the name that its page gives it."""

from collections.abc import Callable
from functools import partial

from experiments.sets import SETS
from experiments.tables import benchmarks, headlines, models, papers, results
from experiments.tables.markdown import caption


def captioned(make_table: Callable[[], str], *result_files: str) -> Callable[[], str]:
    """Follow a table with the commands and the hardware of its result files."""
    return lambda: f"{make_table()}\n\n{caption(*result_files)}"


TABLES: dict[str, Callable[[], str]] = {
    "papers-headlines": headlines.papers_headlines,
    "headlines": headlines.headlines,
    "hardware": results.hardware,
    **{name: partial(results.section, name) for name in SETS},
    "learning": captioned(models.learning, "learning"),
    "learning-stereo": models.learning_stereo,
    "auto": captioned(models.auto, "auto"),
    "counting": models.counting,
    "denoising": captioned(models.denoising, "denoising"),
    "denoising-speech": models.denoising_speech,
    "denoising-clean": models.denoising_clean,
    "extraction": captioned(models.extraction, "extraction"),
    "extraction-checks": models.extraction_checks,
    "editing": captioned(models.editing, "editing"),
    "editing-leaks": captioned(models.editing_leaks, "editing"),
    "editing-box": captioned(models.editing_box, "editing-box"),
    "editing-costs": captioned(models.editing_costs, "editing-costs"),
    "coseparation": captioned(models.coseparation, "coseparation"),
    "texture": captioned(models.texture, "texture"),
    "instglow": captioned(papers.instglow, "instglow"),
    "instglow-likelihoods": papers.instglow_likelihoods,
    "instglow-speed": captioned(papers.instglow_speed, "instglow-speed"),
    "ssgan": captioned(papers.ssgan, "ssgan"),
    "ssgan-critics": papers.ssgan_critics,
    "ssgan-significance": papers.ssgan_significance,
    "ssgan-paired": papers.ssgan_paired,
    "ddsp": captioned(papers.ddsp, "ddsp", "ddsp-repaired"),
    "ddsp-controls": papers.ddsp_controls,
    "ddsp-ablations": captioned(papers.ddsp_ablations, "ddsp-ablations"),
    "flowavenet": captioned(papers.flowavenet, "flowavenet", "flowavenet-repaired"),
    "flowavenet-langevin": captioned(papers.flowavenet_langevin, "flowavenet-diagnoses"),
    "flowavenet-elbo": papers.flowavenet_elbo,
    "flowavenet-ablations": captioned(papers.flowavenet_ablations, "flowavenet-repaired"),
    "priors": captioned(papers.priors, "flowavenet"),
    "spectral-flow": captioned(papers.spectral_flow, "spectral-flow"),
    "diffusion": captioned(papers.diffusion, "diffusion"),
    "diffusion-ablations": papers.diffusion_ablations,
    "dap-paper": captioned(papers.dap_paper, "dap-paper"),
    "dap-tones": captioned(papers.dap_tones, "dap-tones"),
    "dap-applications": captioned(papers.dap_applications, "dap-applications"),
    "dap-speed": captioned(papers.dap_speed, "dap-speed"),
    "dap-ablations": captioned(papers.dap_ablations, "dap-ablations"),
    "published-dap": papers.published_dap,
    "published-instglow": papers.published_instglow,
    "published-ddsp": papers.published_ddsp,
    "costs": captioned(papers.costs, "costs"),
    "speed": captioned(benchmarks.speed, "speed"),
    "export": captioned(benchmarks.export, "export"),
    "archive": captioned(benchmarks.archive, "archive-scaling", "archive"),
    "cluster": captioned(benchmarks.cluster, "cluster-scaling", "cluster-kills", "cluster-signals"),
    "loaders": captioned(benchmarks.loaders, "loaders"),
    "scoring": captioned(benchmarks.scoring, "scoring"),
    "files": captioned(benchmarks.files, "files"),
}
