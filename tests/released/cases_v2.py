"""The commands behind `v2/`, as commit 892b94b spelt them, for `freeze_v2.py` and the tests."""

from pathlib import Path

import soundfile

from tests.released.cases import PITCHES, RATE, source, write_dataset

HERE = "/proc/self/cwd"
"""Runs and stems record absolute paths. On Linux, this one is the working folder of any process."""
SHORT = """--trainer.max_steps 2 --trainer.accumulate_grad_batches 1 --trainer.val_check_interval 2
    --trainer.enable_progress_bar false --trainer.accelerator cpu --trainer.log_every_n_steps 1
    --data.batch_size 2 --data.crop_seconds 0.3 --data.valid_remixes 1 --data.valid_seconds 0.3
    --data.num_workers 0"""
STEMS = "--data StemFolders --data.root data --data.sources null"
CLIPS = "--data.root clips --data.kinds {high:_1} --data.rates [8000]"
STFT = "--model.n_fft 64 --model.hop_length 32"
UNET = "--model.network.channels 8 --model.network.coarse_channels 8"
MASKS = f"{STEMS} {UNET} --model.pretrained false --model.sample_rate 8000 --model.n_fft 256"
GAN = f"""{STEMS} {STFT} --model.generator.widths [2,4] --model.generator.strides [2,2]
    --model.critic.widths [2,2] --model.critic.strides [1,1]"""
GLOW = f"{STEMS} {STFT} --model.flow.n_blocks 2 --model.flow.hidden_channels 4 --search.steps 3"
DECODERS = f"""{STEMS} --model.n_fft 512 --model.hop_length 128 --model.decoder.hidden_size 4
    --model.decoder.n_layers 1 --model.decoder.n_harmonics 4 --model.decoder.n_noise_bands 5
    --model.decoder_loss.n_ffts [256,64] --model.encoder.hidden_channels 4
    --model.encoder.n_blocks 1"""
FLOW = f"""{STEMS} --model.sample_rate 8000 --model.n_fft 256 --model.flow.n_blocks 1
    --model.flow.hidden_channels 2 --model.flow.dilations [1] --search.steps 4"""
ENCODER = f"{STEMS} --model.encoder.hidden_channels 2 --model.encoder.dilations [1]"

RUNS = {
    "dap": ("dap/cpu", f"{STEMS} --model.steps 6"),
    "dap-paper": (
        "dap/paper",
        f"{STEMS} --model.steps 6 --model.n_fft 62 --model.hop_length 31 "
        "--model.network.widths [2,2,2]",
    ),
    "refined-vote": ("dap/cpu", f"{STEMS} --model RefinedVote --model.steps 6 --model.nmf_runs 2"),
    "instglow": ("instglow/paper", f"{GLOW} --model.flow.dilations [1]"),
    "nice-prior": ("instglow/cpu", GLOW),
    "ssgan": ("ssgan/paper ssgan/small", f"{GAN} --data.batch_size 6"),
    "mask-gan": ("ssgan/cpu", GAN),
    "ddsp": (
        "ddsp/paper",
        f"{DECODERS} --model.encoder.n_filters 4 --model.encoder.bottleneck_channels 4",
    ),
    "comb-synth": ("ddsp/cpu", f"{DECODERS} --model.encoder.n_fft 512 --search.steps 2"),
    "flowavenet": (
        "flowavenet/paper",
        f"{FLOW} --model.flow.n_flows 1 --model.sigmas [0.01,0.1] --model.steps 1 "
        "--search.optimizer.levels 2",
    ),
    "spectral-flow": (
        "flowavenet/cpu",
        f"{FLOW} --model.flow.n_fft 128 --search.optimizer.starts 2 --search.optimizer.swaps 1",
    ),
    "flow-posterior": (
        "flowavenet/elbo",
        f"{ENCODER} --model.priors runs/flowavenet/checkpoints/last.ckpt",
    ),
    "distilled-posterior": (
        "flowavenet/posterior",
        f"{ENCODER} --model.priors runs/spectral-flow/checkpoints/last.ckpt "
        "--model.encoder.n_fft 64 --model.distillation_steps 3 --model.teacher_mixtures 2 "
        "--model.teacher_steps 2",
    ),
    "remix-masks": (
        "remix-masks/cpu",
        f"{STEMS} {STFT} --model.channels 2 --model.hidden 2 --optimizer AdamW "
        "--lr_scheduler ExponentialLR --lr_scheduler.gamma 0.5",
    ),
    "unet-masks": ("unet-masks/cpu", f"{MASKS} --model.blind_weight 0.5"),
    "pitch-masks": (
        "pitch-masks/cpu",
        f"{MASKS} --model.encoder.hidden_channels 4 --model.encoder.n_blocks 1",
    ),
    "remixit": ("remixit/cpu", MASKS),
    "component-grouping": (
        "auto/train",
        f"{CLIPS} {UNET} --model.network.token_size 16 --model.network.n_layers 1",
    ),
    "foreground-masks": ("denoise/train", f"{CLIPS} {UNET} --data.backgrounds {{low:_1}}"),
    "source-counting": ("auto/count", CLIPS),
    "mixit": (
        "",
        "--model MixIT --model.sample_rate 8000 --data SoloClips "
        "--data.folders {source1:_data/train/track0,source2:_data/train/track1}",
    ),
}
"""Each run's configs and flags. In braces, an underscore after a colon stands for a space."""
WEIGHTS_ONLY = ("source-counting", "mixit")
"""These start from shipped networks, and would be too large with their optimisers' state."""
SEPARATE = ["separate", f"{HERE}/recordings", "-o", "separated", "--method", "hpss"]
PREDICT = ["predict", "--data", "Recordings", "--data.root", f"{HERE}/recordings"]
TEST = ["test", "--data.root", f"{HERE}/tracks"]
OF_THE_RUN = ["--trainer.default_root_dir", "runs/nice-prior", "--trainer.accelerator", "cpu"]


def fit_argv(name, configs):
    """The command of a run, with the configs of a folder."""
    files, flags = RUNS[name]
    argv = [arg for file in files.split() for arg in ("--config", f"{configs}/{file}.yaml")]
    argv += [flag.replace(":_", ": ") for flag in f"{SHORT} {flags}".split()]
    return ["fit", *argv, "--trainer.default_root_dir", f"runs/{name}"]


def checkpoint(name):
    return Path("runs", name, "checkpoints", "last.ckpt")


def write_training_audio():
    """`data`, a folder of stems, and `clips`, a folder for each kind of sound."""
    write_dataset(Path("data"))
    for seed, split in enumerate(("train", "valid")):
        for name in PITCHES:
            Path("clips", split, name).mkdir(parents=True)
            soundfile.write(f"clips/{split}/{name}/a.wav", source(name, 2, seed), RATE, "PCM_16")
