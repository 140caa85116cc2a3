"""Classic separators that need nothing but the mixture."""

from abc import abstractmethod

import numpy as np
import torch
from scipy.cluster.hierarchy import cut_tree, linkage
from torch import Tensor
from torch.nn.functional import normalize

from lightning_sep.audio.mel import mel_filters, mfcc
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Progress, Separator, no_progress
from lightning_sep.core.registry import Named
from lightning_sep.errors import InputError
from lightning_sep.nn.nmf.factorise import factorise
from lightning_sep.nn.nmf.smoothing import median, running_median
from lightning_sep.nn.precision import in_full_precision
from lightning_sep.storage.names import numbered_sources


class BlindBaseline(Separator, Named):
    """Splits one magnitude spectrogram at a time, at the rate of the Deep Audio Prior paper."""

    named = False
    sample_rate = 11_000
    stft = Stft(1024, 256)
    mask_power = 2.0
    only_two_sources = True

    def __init__(self, n_sources: int = 2) -> None:
        self.sources = numbered_sources(n_sources)
        if self.only_two_sources and n_sources != 2:
            raise InputError(
                f"sources: {self.name} gives two sources, not {n_sources}; use --method auto or nmf"
            )

    @abstractmethod
    def split(self, magnitudes: Tensor) -> Tensor:
        """Map `(freq, frame)` to `(source, freq, frame)`."""

    @in_full_precision
    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        return torch.stack([self.split(magnitudes) for magnitudes in self.stft(mixture).abs()])


class Nmf(BlindBaseline):
    """NMF whose components are clustered by their MFCCs (Spiertz and Gnann, 2009)."""

    name = "nmf"
    only_two_sources = False
    mask_power = 1.0

    def split(self, magnitudes: Tensor) -> Tensor:
        atoms, gains = factorise(magnitudes, components=16, steps=100)
        tree = linkage(_mfccs(atoms, self.sample_rate), "ward")
        labels = torch.tensor(cut_tree(tree, len(self.sources))[:, 0], device=atoms.device)
        groups = [labels == source for source in range(len(self.sources))]
        return torch.stack([atoms[:, group] @ gains[group] for group in groups])


class Rpca(BlindBaseline):
    """Robust PCA: a low-rank part and a sparse part (Huang et al., 2012), by inexact ALM."""

    name = "rpca"

    def split(self, magnitudes: Tensor) -> Tensor:
        sparsity = max(magnitudes.shape) ** -0.5
        threshold = torch.linalg.matrix_norm(magnitudes, 2) / 1.25 + 1e-12
        sparse = dual = torch.zeros_like(magnitudes)
        for _ in range(25):
            left, values, right = torch.linalg.svd(magnitudes - sparse + dual, full_matrices=False)
            low_rank = left * (values - threshold).relu() @ right
            rest = magnitudes - low_rank + dual
            sparse = rest.sign() * (rest.abs() - sparsity * threshold).relu()
            dual, threshold = (rest - sparse) / 1.5, threshold / 1.5
        return torch.stack([low_rank, sparse]).abs()


class Kam(BlindBaseline):
    """Kernel additive modelling: the background is the median of the nearest frames.

    The number of neighbours is the one whose graph has the most hubs (Yela et al., 2018).
    """

    name = "kam"

    def split(self, magnitudes: Tensor) -> Tensor:
        frames = magnitudes.shape[-1]
        ranked = torch.cdist(magnitudes.T, magnitudes.T).argsort(dim=-1)
        counts = [max(1, frames * percent // 100) for percent in range(1, 46, 4)]
        count = max(counts, key=lambda count: _hubness(ranked[:, :count]))
        return _background_and_rest(magnitudes, ranked[:, :count])


class Repet(BlindBaseline):
    """REPET-SIM: the background is the median of similar, distant frames (Rafii, 2012)."""

    name = "repet"

    def split(self, magnitudes: Tensor) -> Tensor:
        unit = normalize(magnitudes, dim=0)
        similarity = unit.T @ unit
        reach = round(0.25 * self.sample_rate / self.stft.hop_length)
        peaks = similarity == torch.max_pool1d(similarity, 2 * reach + 1, 1, reach)
        count = max(1, magnitudes.shape[-1] // (4 * reach))
        return _background_and_rest(magnitudes, (similarity * peaks).topk(count).indices)


class Hpss(BlindBaseline):
    """Harmonic and percussive parts, by medians along time and frequency (FitzGerald, 2010)."""

    name = "hpss"

    def split(self, magnitudes: Tensor) -> Tensor:
        return torch.stack([running_median(magnitudes, 31), running_median(magnitudes.T, 31).T])


def _background_and_rest(magnitudes: Tensor, neighbours: Tensor) -> Tensor:
    medians = [median(magnitudes[:, frames]) for frames in neighbours.split(32)]
    background = torch.cat(medians, dim=-1).minimum(magnitudes)
    return torch.stack([background, magnitudes - background])


def _hubness(neighbours: Tensor) -> float:
    """The skewness of how often each frame is a neighbour, minus that of a random graph."""
    frames, count = neighbours.shape
    degrees = neighbours.flatten().bincount(minlength=frames) - float(count)
    skewness = degrees.pow(3).mean() / (degrees.square().mean() + 1e-9) ** 1.5
    density = count / frames
    return float(skewness - (1 - 2 * density) / (count * (1 - density) + 1e-9) ** 0.5)


def _mfccs(atoms: Tensor, rate: int, bands: int = 20) -> np.ndarray:
    """Nine cepstral coefficients, without the level, for each `(freq, component)` atom."""
    energy = mel_filters(len(atoms), rate / 2, bands) @ normalize(atoms, dim=0).square().cpu()
    return mfcc((1000 * energy.T).log1p(), 10)[:, 1:].double().numpy()
