"""The commands behind `v1/`, in the words of the release. `freeze.py` and the tests share them."""

import numpy as np
import soundfile

RATE = 8000
PITCHES = {"high": 660, "low": 196}
SHORT = """--trainer.max_steps 2 --trainer.accumulate_grad_batches 1 --trainer.val_check_interval 2
    --trainer.enable_progress_bar false --trainer.accelerator cpu --data.sources null
    --data.batch_size 2 --data.crop_seconds 0.3 --data.valid_remixes 1 --data.valid_seconds 0.3
    --data.num_workers 0"""
GLOW = "--model.window 64 --model.hop 32 --model.blocks 2 --model.hidden 4 --search.steps 3"
GAN = """--model.window 64 --model.hop 32 --model.generator_widths [2,4]
    --model.generator_strides [2,2] --model.critic_widths [2,2] --model.critic_strides [1,1]"""
DECODERS = """--model.window 512 --model.hop 128 --model.hidden 4 --model.depth 1
    --model.harmonics 4 --model.noise_bands 5 --model.loss_windows [256,64]"""
TCN = "--model.reader {filters:_4,bottleneck:_4,hidden:_4,blocks:_2}"
FLOW = """--model.sample_rate 8000 --model.hidden 2 --model.dilations [1] --search.steps 4
    --search.optimizer.samples 2"""

RUNS = {
    "dap-cpu": ("dap/cpu", "--model.steps 6 --model.runs 2"),
    "dap-noise": ("dap/cpu", "--model.steps 6 --model.runs 2 --model.start noise"),
    "dap-paper": (
        "dap/paper",
        "--model.steps 6 --model.window 62 --model.hop 31 --model.widths [2,2,2]",
    ),
    "instglow-cpu": ("instglow/cpu", GLOW),
    "instglow-paper": ("instglow/paper", f"{GLOW} --model.dilations [1]"),
    "ssgan-cpu": ("ssgan/cpu", GAN),
    "ssgan-paper": ("ssgan/paper", f"{GAN} --model.critic_weights null --data.batch_size 5"),
    "ddsp-cpu": (
        "ddsp/cpu",
        f"{DECODERS} --search.steps 2 --model.reader "
        "{front_end:_harmonics,window:_512,classify:_true,hidden:_4,blocks:_1}",
    ),
    "ddsp-paper": ("ddsp/paper", f"{DECODERS} {TCN}"),
    "ddsp-decoders": ("ddsp/paper ddsp/decoders", DECODERS),
    "mini-conv-tasnet": ("ddsp/paper ddsp/reader", f"--model.hop 128 {TCN}"),
    "conv-tasnet": (
        "ddsp/paper ddsp/conv-tasnet",
        "--model.hop 128 --model.filters 4 --model.bottleneck 4 --model.hidden 4 --model.blocks 1",
    ),
    "flowavenet-cpu": (
        "flowavenet/cpu",
        f"{FLOW} --model.window 256 --model.blocks 1 --model.filter_window 128 "
        "--search.optimizer.starts 2 --search.optimizer.swaps 1 --search.optimizer.guided_steps 2",
    ),
    "flowavenet-paper": (
        "flowavenet/paper",
        f"{FLOW} --model.blocks 3 --model.flows 1 --model.noises [0.01,0.1] --model.steps 1",
    ),
    "flow-posterior": (
        "flowavenet/posterior",
        "--model.priors runs/flowavenet-cpu/checkpoints/last.ckpt --model.hidden 2 "
        "--model.sorter_window 64 --model.lesson_steps 3 --model.lesson_mixtures 2 "
        "--model.lesson_search_steps 2",
    ),
    "nmf-dictionaries": ("nmf-dictionaries/cpu", "--model.window 64 --model.hop 32"),
    "remix-masks": (
        "remix-masks/cpu",
        "--model.window 64 --model.hop 32 --model.channels 2 --model.hidden 2",
    ),
}
"""Each run's configs and flags. In braces, an underscore after a colon stands for a space."""
PARTNERS = {"ddsp-decoders": "mini-conv-tasnet", "mini-conv-tasnet": "ddsp-decoders"}
"""Stages that separate only together."""


def fit_words(name, configs):
    """The command of a run, with the configs of a folder."""
    files, flags = RUNS[name]
    words = [word for file in files.split() for word in ("--config", f"{configs}/{file}.yaml")]
    words += ["--data", "StemFolders", "--data.root", "data", *SHORT.split()]
    words += [word.replace(":_", ": ") for word in flags.split()]
    return ["fit", *words, "--trainer.default_root_dir", f"runs/{name}"]


def checkpoints(name):
    return [f"runs/{each}/checkpoints/last.ckpt" for each in (name, PARTNERS.get(name)) if each]


def source(name, seconds, seed):
    """A harmonic tone with a tremolo, over a little noise."""
    time, random = np.arange(round(seconds * RATE)) / RATE, np.random.RandomState(seed)
    tone = sum(np.sin(2 * np.pi * k * PITCHES[name] * time) / k for k in range(1, 5))
    tremolo = 1.2 + np.sin(PITCHES[name] * time / 20 + seed)
    return 0.05 * tone * tremolo + 0.004 * random.standard_normal(len(time))


def write_dataset(root):
    for split, count, seconds in (("train", 3, 6), ("test", 1, 0.4)):
        for index in range(count):
            (root / split / f"track{index}").mkdir(parents=True)
            for number, name in enumerate(PITCHES):
                path = root / split / f"track{index}" / f"{name}.wav"
                soundfile.write(path, source(name, seconds, 2 * index + number), RATE, "PCM_16")
