"""What `learn` was given to learn from, and the band and the window that suit it."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from lightning_sep.audio.band import Band, edges_of
from lightning_sep.audio.convert import rms, to_mono
from lightning_sep.audio.features import track_pitch
from lightning_sep.audio.masks import ratio_masks
from lightning_sep.audio.read import open_file
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Progress, part_of
from lightning_sep.data.cache import SILENT_RMS
from lightning_sep.data.pools import ClipPool, crop_each
from lightning_sep.data.solo_clips import readable_files
from lightning_sep.errors import InputError
from lightning_sep.learn.background import Background
from lightning_sep.learn.excerpts import Excerpt, spread_over, write_excerpts
from lightning_sep.learn.labelled import Labelled, read_labelled
from lightning_sep.limits import MAX_SOURCES
from lightning_sep.storage.files import StrPath
from lightning_sep.storage.names import REST, checked_sources, folded

MAX_SAMPLES = 60 * 60 * 48_000
"""The most audio that is used of the unlabelled recordings, and of each label."""
MIN_RECORDED_SECONDS = 2.0
N_FFTS = (256, 512, 1024, 2048, 4096, 8192, 16_384)
AS_GOOD_DB = 0.5
USUAL_SECONDS = 0.256
"""A long window gives more context for the same work, and the network has a short one too."""

log = logging.getLogger(__name__)


@dataclass
class Examples:
    """Each named sound's clips, and a folder of unlabelled mixtures if there are any.

    Attributes:
        scratch: A temporary folder.
        backgrounds: What was taken out of the examples of those labels that held some.
    """

    clips: dict[str, list[Path]]
    mixtures: Path | None
    scratch: Path
    backgrounds: dict[str, Background]

    @classmethod
    def gather(
        cls,
        clips: Mapping[str, StrPath | None],
        recordings: StrPath | None,
        labels: StrPath | None,
        scratch: Path,
        device: torch.device,
        progress: Progress,
    ) -> "Examples":
        """Find the examples. Stretches of long recordings are copied into `scratch`."""
        folders = {name: Path(path).expanduser() for name, path in clips.items() if path}
        chosen = [name for name in clips if name not in folders]
        if chosen and not labels:
            raise InputError(f"{chosen[0]}: is not NAME=FOLDER; write it as violin=clips/violin")
        if not (clips or recordings or labels):
            raise InputError("clips: there are none; give NAME=FOLDER, --labels or --recordings")
        labelled = read_labelled(Path(labels).expanduser(), chosen) if labels else Labelled()
        if labels and len(labelled.marked) >= MAX_SOURCES:
            raise InputError(
                f"{labels}: has {len(labelled.marked)} different labels, and the limit is "
                f"{MAX_SOURCES - 1}; name those to learn, as in: learn dog owl --labels FILE"
            )
        if names := [*folders, *labelled.marked]:
            checked_sources(names)
        found = {name: readable_files(path, f"clips of {name}") for name, path in folders.items()}

        unlabelled = list(labelled.unmarked)
        if recordings:
            audios = map(open_file, readable_files(Path(recordings).expanduser(), "recordings"))
            unlabelled += [Excerpt(audio, 0, audio.seconds()) for audio in audios]
        groups = {**labelled.marked, REST: unlabelled}
        places = {name: scratch / str(index) for index, name in enumerate(groups)}
        taken = [(e, places[name]) for name, group in groups.items() for e in _limited(name, group)]
        n_stages = 1 + len(labelled.marked)
        write_excerpts(taken, part_of(progress, 0, n_stages))
        backgrounds = {}
        for stage, (name, boxes) in enumerate(labelled.marked.items(), 1):
            if not (files := sorted(places[name].glob("*.wav"))):
                raise InputError(
                    f"{labels}: {name} is never marked alone; mark it where no other label is"
                )
            found[name], own_progress = files, part_of(progress, stage, n_stages)
            if background := Background.of(boxes, labelled.unmarked):
                background.remove_from(name, files, device, own_progress)
                backgrounds[name] = background
            own_progress(1)
        is_enough = sum(excerpt.seconds for excerpt in unlabelled) >= MIN_RECORDED_SECONDS
        if recordings and not is_enough:
            raise InputError(f"{recordings}: holds under 2 s of audio; give some minutes of it")
        if unlabelled and not is_enough:
            log.warning("%s: leaves under 2 s unmarked, too little to learn a background", labels)
        if (is_enough or len(found) == 1) and REST in map(folded, found):
            raise InputError(f"sources: {REST!r} is kept for all other sounds; choose another name")
        return cls(found, places[REST] if is_enough else None, scratch, backgrounds)

    def band(self) -> Band:
        """The band that holds every named sound, or else the mixtures."""
        groups = self.clips or {REST: sorted(Path(self.mixtures or "").glob("*.wav"))}
        edges = [_edges(name, files) for name, files in groups.items()]
        rates = [open_file(path).rate for files in groups.values() for path in _sampled(files)]
        return Band.holding(edges, max(rates))


def best_n_fft(pools: Mapping[str, ClipPool], rate: int) -> int:
    """A window under which oracle masks do about their best, on remixes of the pools."""
    sizes = [size for size in N_FFTS if size <= max(8192, rate / 2)]
    random, scores = np.random.default_rng(0), torch.zeros(len(sizes))
    for _ in range(count := 16):
        crops = crop_each(pools.values(), 8 * sizes[-1], random)
        sources = torch.stack([crop.samples() for crop in crops])
        for index, size in enumerate(sizes):
            spectra = Stft(size, size // 4)(sources)
            errors = ratio_masks(spectra.abs(), 2) * spectra.sum(dim=0) - spectra
            relative = _norms(errors) / (_norms(spectra) + 1e-9)
            scores[index] -= 10 * (relative.square() + 1e-3).log10().mean() / count
    good = [n for n, score in zip(sizes, scores, strict=True) if score > max(scores) - AS_GOOD_DB]
    return min(good, key=lambda size: abs(math.log(size / rate / USUAL_SECONDS)))


def _norms(spectra: Tensor) -> Tensor:
    """Each spectrogram's norm. torch's norm of complex numbers is many times slower."""
    return torch.linalg.vector_norm(torch.view_as_real(spectra), dim=(1, 2, 3))


def is_pitched(pool: ClipPool, rate: int) -> bool:
    """Whether the pitch tracker is confident of a note during most of 16 random crops."""
    random = np.random.default_rng(0)
    samples = torch.cat([pool.crop(rate, random).samples() for _ in range(16)])
    return bool((track_pitch(samples, rate)[1] > 0.8).float().mean() > 0.5)


def _limited(name: str, excerpts: Sequence[Excerpt]) -> list[Excerpt]:
    taken = spread_over(excerpts, MAX_SAMPLES)
    used, total = (sum(excerpt.seconds for excerpt in group) / 60 for group in (taken, excerpts))
    if used < 0.99 * total:
        what = "the unlabelled recordings" if name == REST else name
        log.info("Using %.0f of the %.0f minutes of %s, spread evenly.", used, total, what)
    return taken


def _edges(name: str, files: Sequence[Path]) -> tuple[float, float]:
    spectra = [spectrum for path in _sampled(files) for spectrum in _spectrum(path)]
    if not spectra:
        raise InputError(
            f"{name}: its recordings hold only silence; give some in which it is heard"
        )
    hz, power = torch.cat(spectra, dim=1)
    low_hz, high_hz = edges_of(power[hz.argsort()], hz.sort().values)
    return low_hz + 2 * float(spectra[0][0, 1]), high_hz  # The window spreads an edge by two bins.


def _spectrum(path: Path) -> Iterator[Tensor]:
    """Frequencies and their fractions of the power, `(2, freq)`, unless the file is silent."""
    audio = open_file(path)
    monos = (mono - mono.mean() for mono in map(to_mono, audio.blocks()))
    blocks = list(islice((mono for mono in monos if rms(mono) > SILENT_RMS), 32))
    if blocks:
        stft = Stft(8192, 4096)
        # Faded, so that the cuts between the blocks add no frequencies of their own.
        faded = (block * torch.hann_window(len(block)).sqrt() for block in blocks)
        power = torch.cat([stft(block) for block in faded], dim=1).abs().square().sum(dim=1)
        yield torch.stack([torch.linspace(0, audio.rate / 2, stft.bins), power / power.sum()])


def _sampled(files: Sequence[Path]) -> Sequence[Path]:
    return files[:: 1 + len(files) // 40]
