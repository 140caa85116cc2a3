"""Every shipped config at a tiny size, as the flags of `lightning fit`."""

from pathlib import Path

from torch.utils.data import DataLoader

from lightning_sep.cli.main import main
from tests.runs import FEW_CHAINS, QUICK, flags
from tests.signals import hum_and_hiss, save, stem_folders
from tests.system.jobs import CONFIGS

TINY = QUICK | {"trainer.max_steps": 1, "trainer.val_check_interval": 1, "data.valid_seconds": 0.2}
TINY |= {"data.crop_seconds": 0.2, "search.steps": 1}
CLIPS = {"data": "ClipRemixes", "data.kinds": "{hum: 1, hiss: 1}", "data.counts": "[0, 1]"}
CLIPS |= {"data.rates": "[8000]", "data.stereo_share": 1.0}
NOISY_CLIPS = CLIPS | {"data.kinds": "{hum: 1}", "data.backgrounds": "{hiss: 1}"}
DENOISER = {"data": "NoisyClips", "data.backgrounds": "{hiss: 1}", "data.rates": "[8000]"}
DENOISER |= {f"data.{role}": "{hum: 1}" for role in ("speech", "events", "callers", "music")}
SHIPPED = {f"model.network.{kind}channels": 4 for kind in ("", "coarse_", "full_band_")}
SHIPPED |= {"trainer.precision": "32-true"}
EXTRACTOR = {"data": "PromptedClips", "data.foregrounds": "{hum: 1}", "data.rates": "[8000]"}
EXTRACTOR |= {"data.backgrounds": "{hiss: 1}", "model.from_denoiser": False}
EXTRACTOR |= {"model.pretrained": False}
DAP = {"model.steps": 1}
UNET = {"model.network.widths": "[2]", "model.n_fft": 62, "model.hop_length": 31}
UNET |= {"model.sample_rate": 4000, "model.loss.binary_from": 0}
GLOW = {"model.flow.n_blocks": 1, "model.flow.hidden_channels": 4, "model.n_fft": 128}
GLOW |= {"model.hop_length": 64, "model.flow.dilations": "[1]", "score.protocols": "[global]"}
WAVEFORM_FLOW = {"model.flow.n_blocks": 3, "model.flow.n_flows": 1, "model.flow.dilations": "[1]"}
WAVEFORM_FLOW |= {"model.flow.hidden_channels": 4, "model.sigmas": "[0.01, 0.1]"}
GAN = {"model.critic_steps": 1}
for network in ("generator", "critic"):
    GAN |= {f"model.{network}.widths": "[2, 2]", f"model.{network}.strides": "[2, 2]"}
TCN = {"model.encoder.n_blocks": 1}
DECODERS = {"model.decoder_loss.n_ffts": "[256]"}
GROUPING = {"model.network.n_layers": 1, "model.network.nmf_steps": 2, "model.nmf_runs": 1}
CHAINS = {f"search.optimizer.{key}": value for key, value in FEW_CHAINS.items()}
HDEMUCS = {"model.network.channels": 8, "model.network.depth": 2, "model.network.nfft": 64}
HDEMUCS |= {"model.sample_rate": 8000, "model.min_seconds": 0}
OPEN_UNMIX = {
    "model.network.hidden_size": 4,
    "model.network.n_layers": 1,
    "model.sample_rate": 8000,
}
PRIORS = "model.priors"
"""Its value names the recipe whose checkpoint it takes."""

PAPERS = {
    "dap/paper dap/small": DAP | UNET,
    "ddsp/paper ddsp/small": TCN | DECODERS,
    "flowavenet/paper flowavenet/small": WAVEFORM_FLOW,
    "instglow/paper instglow/small": GLOW,
    "ssgan/paper ssgan/small": GAN,
}
DEFAULT_SEPARATOR = {"auto/train": CLIPS | GROUPING}
STAGES = {
    "ddsp/paper ddsp/small ddsp/decoders": DECODERS,
    "ddsp/paper ddsp/small ddsp/encoder": TCN,
}
"""These cannot separate alone."""
OTHERS = {
    "auto/count": CLIPS | {"trainer.limit_val_batches": 1},
    "auto/fine-tune": CLIPS
    | {"data": "ClipScenes", "data.places": "{hiss: 1}", "model.split_share": 1.0}
    | {"trainer.limit_val_batches": 1},
    "dap/generator-ensemble": DAP,
    "ddsp/comb-synth": TCN,
    "ddsp/paper ddsp/small ddsp/conv-tasnet": {"model.n_blocks": 1},
    "ddsp/paper ddsp/small ddsp/repaired": TCN | DECODERS,
    "denoise/denoiser": DENOISER | SHIPPED,
    "denoise/train denoise/fine-tune": NOISY_CLIPS,
    "diffusion/cpu": {"model.network.n_stages": 1, "search.optimizer.samples": 2},
    "diffusion/cpu diffusion/gpu": SHIPPED
    | {"model.network.n_stages": 1, "search.optimizer.samples": 2},
    "extractor/train extractor/fine-tune extractor/effects": EXTRACTOR | SHIPPED,
    "flowavenet/paper flowavenet/musdb18 flowavenet/small flowavenet/repaired": WAVEFORM_FLOW,
    "flowavenet/spectral-flow": CHAINS | {"model.flow.n_blocks": 1},
    "flowavenet/elbo flowavenet/elbo-small": {
        PRIORS: "flowavenet/paper flowavenet/small",
        "model.encoder.dilations": "[1]",
    },
    "flowavenet/distilled-posterior": {
        PRIORS: "flowavenet/spectral-flow",
        "model.teacher_steps": 1,
    },
    "extractor-masks/cpu": {"model.n_prompts": 1},
    "instglow/nice-prior": GLOW,
    "nmf-dictionaries/cpu": {},
    "pitch-masks/cpu": {},
    "remix-masks/cpu": {},
    "remixit/cpu": {},
    "ssgan/mask-gan": GAN,
    "ssgan/paper ssgan/small ssgan/vocals": GAN
    | {"data.groups": "{vocals: [hum], accompaniment: [hiss]}"},
    "supervised/conv-tasnet supervised/conv-tasnet-small": {"model.network.msk_num_layers": 1},
    "supervised/hdemucs": HDEMUCS,
    "supervised/open-unmix": OPEN_UNMIX,
    "unet-masks/cpu": {},
}
RECIPES = PAPERS | DEFAULT_SEPARATOR | STAGES | OTHERS
"""The settings that make each stack of configs tiny."""


def write_data(root):
    """Write the tracks and the clips that `fit_argv` takes."""
    stem_folders(root / "tracks", train=3, test=1, seconds=2.5)
    for index, split in enumerate(("train", "valid")):
        for kind, samples in hum_and_hiss(1.0, index).items():
            save(root / "clips" / split / kind / "clip.wav", samples)
    return root


def fit_argv(recipe, data, run="run"):
    """The arguments of a `fit` of one step, with a validation."""
    settings = {"data": "StemFolders"} | TINY | RECIPES[recipe]
    settings["data.root"] = data / ("tracks" if settings["data"] == "StemFolders" else "clips")
    if PRIORS in settings:
        unvalidated = "--trainer.limit_val_batches", 0
        run_command("fit", *fit_argv(settings[PRIORS], data, "priors"), *unvalidated)
        settings[PRIORS] = Path("priors/checkpoints/last.ckpt")
    configs = [word for name in recipe.split() for word in ("--config", CONFIGS / f"{name}.yaml")]
    return [*configs, *flags(settings), "--trainer.default_root_dir", run]


def loader(batch, repeats=1):
    return DataLoader([batch] * repeats, batch_size=None)


def run_command(*argv):
    """Run the program in this process, where it must succeed."""
    if code := main([str(word) for word in argv]):
        raise RuntimeError(f"lightning {argv[0]} exited with {code}")
