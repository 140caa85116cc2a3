"""Released names of modules, classes, members and methods, and today's name for each."""

MODULES = {
    "api.devices": "inference.devices",
    "applications.denoiser": "models.denoiser.denoiser",
    "audio.lines": "audio.pitch_csv",
    "data.labels": "audio.labels",
    "files": "storage.files",
    "libraries": "audio.libraries",
    "marks": "applications.marks",
    "methods.auto.mixit": "models.separator.mixit",
    "methods.auto.named": "models.masks.modules",
    "methods.auto.named_networks": "models.masks.networks",
    "methods.auto.separator": "models.separator.auto",
    "methods.base": "core.method",
    "methods.baselines": "baselines",
    "methods.baselines.bounds": "baselines",
    "methods.checkpoints": "core.checkpoints",
    "methods.dap.fast": "methods.dap",
    "methods.dap.published": "methods.dap",
    "methods.dap.vote": "methods.dap.variants.refined_vote",
    "methods.ddsp.comb": "methods.ddsp.variants",
    "methods.flowavenet.adaptive_filter": "methods.flowavenet.variants.adaptive_filter",
    "methods.flowavenet.distillation": "methods.flowavenet.variants.distillation",
    "methods.flowavenet.spectral": "methods.flowavenet.variants.spectral",
    "methods.instglow.nice": "methods.instglow.variants",
    "methods.ranks": "inference.ranks",
    "methods.registry": "core.registry",
    "methods.ssgan.mask_gan": "methods.ssgan.variants",
    "names": "storage.names",
    "pipeline": "inference.pipeline",
    "ranks": "inference.ranks",
    "scoring": "metrics",
    "settings.specs": "storage.specs",
    "shipped": "core.configs",
    "threads": "inference.threads",
}
"""Modules of `lightning_sep` that have moved. A package takes its modules along."""
DISSOLVED = {
    "methods.auto": {
        "Auto": "models.separator",
        "ComponentGrouping": "models.separator",
        "ForegroundMasks": "models.denoiser",
        "MixIT": "models.separator",
        "PitchMasks": "models.masks",
        "RemixIT": "models.masks",
        "SourceCounting": "models.separator",
        "UNetMasks": "models.masks",
    },
    "methods.auto.modules": {
        "ComponentGrouping": "models.separator",
        "ForegroundMasks": "models.denoiser",
        "SourceCounting": "models.separator",
    },
    "methods.auto.networks": {
        "CountingNetwork": "models.separator.networks",
        "ForegroundNetwork": "models.denoiser.network",
        "GroupingNetwork": "models.separator.networks",
    },
    "settings": {},
    "settings.upgrade": {"configurable": "storage.specs"},
}
"""Modules that are gone, and where each name that programs or stored configs use is now."""
CLASSES = {
    "DeepAudioPrior": "GeneratorEnsemble",
    "KlFit": "GeneralizedKL",
    "LangevinSearch": "MultiStartLangevin",
    "PublishedDeepAudioPrior": "DAP",
    "SearchFit": "ReconstructionLoss",
    "SquaredFit": "SquaredError",
}
"""A package that exports one of today's names exports its released name too."""
MEMBERS = {
    "DDSPAutoencoders": {"play": "resynthesize"},
    "Estimates": {"estimates": "values"},
    "Separator": {"answer": "estimate_chunk", "hears_channels": "takes_channels"},
}
METHODS = {"dap": "generator-ensemble", "floor": "mixture"}
LEARNED_METHODS = {
    "ddsp": "comb-synth",
    "flowavenet": "spectral-flow",
    "instglow": "nice-prior",
    "ssgan": "mask-gan",
}
"""`learn --method` took a paper's name for our variant of it."""


def current_method(name: str) -> str:
    """Today's name of a method that may have been renamed."""
    return METHODS.get(name, name)
