"""A transformer that predicts which NMF components come from one sound, and the number of sounds.

It is deep clustering (Hershey et al., 2016), of components in place of time-frequency bins.
"""

from dataclasses import dataclass

import torch
from einops import einsum, rearrange
from torch import Tensor, nn
from torch.nn.functional import avg_pool1d, normalize, pad, silu

from lightning_sep.limits import MAX_SOURCES
from lightning_sep.nn.bands import BandFeatures
from lightning_sep.nn.nmf.components import Components
from lightning_sep.nn.nmf.grouping import as_fractions, spectral_clusters
from lightning_sep.nn.patch_unet import PATCH_BANDS, PATCH_FRAMES, zero_linear
from lightning_sep.nn.precision import full_precision, in_full_precision

N_CUES = 13
HEADS = 4
MEAN_FIELD_STEPS = 4
SEED_WEIGHT = 4.0


@dataclass
class Affinities:
    """The transformer's output for a batch. The components of all NMF runs are concatenated.

    Attributes:
        logits: That two components come from one sound, `(batch, component, component)`.
        energies: Each component's fraction of the mixture's energy, `(batch, component)`.
        count_logits: Of one sound, two sounds, and so on, `(batch, MAX_SOURCES)`.
    """

    logits: Tensor
    energies: Tensor
    count_logits: Tensor

    def __getitem__(self, examples: Tensor) -> "Affinities":
        return Affinities(
            self.logits[examples], self.energies[examples], self.count_logits[examples]
        )


class ShapeEncoder(nn.Module):
    """Describes an atom or an activation by windows of it, averaged evenly and where it is high."""

    def __init__(self, outputs: int, stride: int, width: int = 16) -> None:
        super().__init__()
        self.stride, self.width = stride, width
        self.mlp = nn.Sequential(
            nn.Linear(2 * width, 32), nn.SiLU(), nn.Linear(32, outputs // 2), nn.SiLU()
        )

    def forward(self, curves: Tensor) -> Tensor:
        """Map `(batch, component, place)` curves with a mean of 1 to `(batch, component, n)`."""
        windows = pad(curves, (self.width // 2,) * 2).unfold(-1, self.width, self.stride)
        levels = windows.mean(dim=-1, keepdim=True) + 1e-3
        hidden = self.mlp(torch.cat([(windows + 0.03).log() / 2, (windows / levels).sqrt()], -1))
        return torch.cat([hidden.mean(dim=2), (hidden * levels).sum(2) / levels.sum(2)], dim=-1)


class TransformerLayer(nn.Module):
    """A transformer layer whose attention is biased by the cues of each pair."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self.norm, self.project = nn.LayerNorm(size), nn.Linear(size, 3 * size)
        self.bias, self.out = nn.Linear(N_CUES, HEADS), zero_linear(size, size)
        self.mlp = nn.Sequential(
            nn.LayerNorm(size), nn.Linear(size, 2 * size), nn.SiLU(), zero_linear(2 * size, size)
        )

    def forward(self, tokens: Tensor, cues: Tensor) -> Tensor:
        pattern = "batch token (part head size) -> part batch head token size"
        queries, keys, values = rearrange(
            self.project(self.norm(tokens)), pattern, part=3, head=HEADS
        )
        logits = queries @ keys.mT / keys.shape[-1] ** 0.5 + 4 * self.bias(cues).movedim(-1, 1)
        tokens = tokens + self.out((logits.softmax(dim=-1) @ values).transpose(1, 2).flatten(2))
        return tokens + self.mlp(tokens)


class Grouping(nn.Module):
    """Each component is a token, made of its atom, its activation and the patches under it."""

    def __init__(self, channels: int, size: int, n_layers: int) -> None:
        super().__init__()
        self.atom, self.activation = ShapeEncoder(32, stride=8), ShapeEncoder(48, stride=4)
        self.patches = nn.Linear(channels, channels)
        self.embed = nn.Linear(32 + 48 + 2 * channels + 16 + 1, size)
        self.layers = nn.ModuleList(TransformerLayer(size) for _ in range(n_layers))
        self.norm, self.to_pairs = nn.LayerNorm(size), nn.Linear(size, 3 * 24)
        self.pair = nn.Sequential(nn.Linear(N_CUES + 3 * 24, 48), nn.SiLU(), nn.Linear(48, 1))
        self.count = nn.Sequential(
            nn.Linear(2 * size + MAX_SOURCES, size), nn.SiLU(), nn.Linear(size, MAX_SOURCES)
        )
        self.log_sharpness = nn.Parameter(torch.tensor(1.8))

    def forward(self, components: Components, bands: BandFeatures, mixture: Tensor) -> Affinities:
        """`mixture` is the `MixtureEncoder`'s output for `bands`."""
        atoms = _unit_mean(components.atoms.mT.flatten(1, 2))
        gains = _unit_mean(components.gains.flatten(1, 2))
        energies = as_fractions(components.sum_by_component(bands.power).flatten(1))
        cues = _cues(atoms, gains, _stereo_images(components, bands), components.atoms.shape[-1])

        rows = _fractions_by_patch(atoms, PATCH_BANDS, mixture.shape[1])
        columns = _fractions_by_patch(gains, PATCH_FRAMES, mixture.shape[2])
        patches = torch.cat([mixture, silu(self.patches(mixture))], dim=-1)
        by_column = einsum(rows, patches, "b token row, b row column c -> b token column c")
        places = torch.arange(atoms.shape[-1], device=atoms.device).clamp_max(300) * 3 / 300
        waves = torch.cos(places[:, None] * torch.arange(1, 17, device=atoms.device))
        described = [
            self.atom(atoms),
            self.activation(gains),
            (by_column * columns[..., None]).sum(dim=2),
            2 * atoms @ waves / len(waves),
            (energies * energies.shape[-1]).log()[..., None] / 2,
        ]
        tokens = self.embed(torch.cat(described, dim=-1))
        for layer in self.layers:
            tokens = layer(tokens, cues)
        tokens = self.norm(tokens)

        gap, product, total = self.to_pairs(tokens).chunk(3, dim=-1)
        pairs = [
            2 * cues,
            (gap[:, :, None] - gap[:, None]).abs(),
            product[:, :, None] * product[:, None],
            total[:, :, None] + total[:, None],
        ]
        logits = 2 * self.pair(torch.cat(pairs, dim=-1))[..., 0]
        return Affinities(logits, energies, self._count_logits(tokens, logits, energies))

    def memberships(
        self, affinities: Affinities, count: int, seeds: Tensor | None = None
    ) -> Tensor:
        """The fraction of each component in each source, `(batch, source, component)`.

        Spectral clustering initialises them. Each differentiable mean-field step then moves a
        component to the source whose other components are most similar to it on average.

        Args:
            seeds: Memberships to start from instead, which are also the prior of every step.
        """
        others = 1 - torch.eye(affinities.logits.shape[-1], device=affinities.logits.device)
        similarity = (affinities.logits.float() / 2).tanh() * others
        weights = as_fractions(affinities.energies.sqrt())
        with full_precision(similarity):
            if seeds is None:
                memberships = spectral_clusters(similarity.detach(), weights, count).transpose(0, 1)
                log_prior: Tensor | float = 0.0
            else:
                memberships, log_prior = seeds, SEED_WEIGHT * (seeds + 1e-3).log()
            for _ in range(MEAN_FIELD_STEPS):
                members = memberships * weights[:, None]
                mean_similarity = (members @ similarity) / (members @ others + 1e-3)
                memberships = (self.log_sharpness.exp() * mean_similarity + log_prior).softmax(
                    dim=1
                )
        return memberships

    def _count_logits(self, tokens: Tensor, logits: Tensor, energies: Tensor) -> Tensor:
        """Clear groups of components show as large eigenvalues of their affinity matrix."""
        weights = as_fractions(energies**0.25)[..., None]
        affinity = logits.detach().float().sigmoid() * (weights * weights.mT).sqrt()
        sizes = torch.linalg.eigvalsh(affinity)[:, -MAX_SOURCES:].clamp_min(0)
        mean = (weights * tokens).sum(dim=1)
        spread = ((weights * (tokens - mean[:, None]).square()).sum(dim=1) + 1e-4).sqrt()
        return self.count(torch.cat([mean, spread, (sizes + 0.005).log() + 3], dim=-1))


@in_full_precision
def _cues(atoms: Tensor, gains: Tensor, images: Tensor | None, per_run: int) -> Tensor:
    """Pairwise similarities of the components, `(batch, component, component, N_CUES)`."""
    slow, smooth = _smoothed(gains, 11), _smoothed(atoms, 17)
    centred = [gains, (gains + 0.1).log(), (slow + 0.1).log(), gains.sqrt() - slow.sqrt()]
    centred += [(atoms + 0.1).log(), (smooth + 0.03).log(), atoms.sqrt() - smooth.sqrt()]
    curves = [curve - curve.mean(dim=-1, keepdim=True) for curve in centred]
    curves += [gains, atoms, smooth]
    units = [normalize(curve, dim=-1, eps=1e-4) for curve in curves]
    cues = [unit @ unit.mT for unit in units]
    runs = torch.arange(atoms.shape[1], device=atoms.device) // per_run
    cues.append((runs[:, None] == runs).to(atoms.dtype).expand_as(cues[0]))
    distances = torch.zeros_like(cues[0]) if images is None else torch.cdist(images, images)
    mean_distance = distances.mean(dim=(1, 2), keepdim=True)
    return torch.stack(
        [*cues, distances, (distances - mean_distance) / (mean_distance + 0.02)], dim=-1
    )


def _stereo_images(components: Components, bands: BandFeatures) -> Tensor | None:
    if bands.images is None:
        return None
    totals = components.sum_by_component(bands.images.transpose(0, 1) * bands.power)
    return (totals / (components.sum_by_component(bands.power) + 1e-20)).flatten(2).movedim(0, -1)


def _fractions_by_patch(curves: Tensor, size: int, count: int) -> Tensor:
    padded = pad(curves, (0, size * count - curves.shape[-1]))
    return as_fractions(padded.pow(1.5).unflatten(-1, (count, size)).sum(dim=-1))


def _smoothed(curves: Tensor, width: int) -> Tensor:
    return avg_pool1d(pad(curves, (width // 2,) * 2, mode="replicate"), width, stride=1)


def _unit_mean(curves: Tensor) -> Tensor:
    return curves / (curves.mean(dim=-1, keepdim=True) + 1e-20)
