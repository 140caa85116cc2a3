"""The networks of the default separator and the source counter, whose weights are here too."""

from dataclasses import dataclass

import torch
from einops import reduce
from torch import Tensor, nn
from torch.nn.functional import normalize
from torch.special import entr

from lightning_sep.errors import require_positive
from lightning_sep.models.separator.foreground import SplitComponents, split_by
from lightning_sep.models.separator.grouping import Affinities, Grouping
from lightning_sep.nn.bands import EPS, BandFeatures
from lightning_sep.nn.network import Network
from lightning_sep.nn.nmf.components import Components
from lightning_sep.nn.patch_unet import MixtureEncoder, PatchUNet, to_patches
from lightning_sep.nn.precision import in_full_precision

N_COMPONENTS = 24
Generators = torch.Generator | list[torch.Generator] | None


@dataclass
class Analysis:
    """What is computed from a batch of mixtures before the number of sources is chosen."""

    bands: BandFeatures
    mixture: Tensor
    components: Components
    affinities: Affinities

    def __getitem__(self, examples: Tensor) -> "Analysis":
        return Analysis(
            self.bands[examples],
            self.mixture[examples],
            self.components[examples],
            self.affinities[examples],
        )


class GroupingNetwork(Network):
    """Groups NMF components into any number of sources, and then corrects their masks.

    Args:
        channels: The width of the convolutions on patches.
        coarse_channels: Their width at half that resolution.
        token_size: The width of the transformer.
        n_layers: The depth of the transformer.
        nmf_steps: The multiplicative updates of each run of NMF.
    """

    channels: int = 32
    coarse_channels: int = 48
    token_size: int = 96
    n_layers: int = 3
    nmf_steps: int = 24

    def check(self) -> None:
        require_positive(**{key: getattr(self, key) for key in GroupingNetwork.__annotations__})

    def create_layers(self) -> None:
        self.encoder = MixtureEncoder(self.channels)
        self.grouping = Grouping(self.channels, self.token_size, self.n_layers)
        self.unet = PatchUNet(6, self.channels, self.coarse_channels)
        self.confidence = Confidence()

    def analyze(
        self,
        bands: BandFeatures,
        runs: int,
        generator: Generators = None,
        foreground: Tensor | None = None,
    ) -> Analysis:
        """Factorise each mixture `runs` times, and compare the components.

        Args:
            generator: For NMF's random starts: one for the batch, or one for each mixture.
            foreground: A mask, to factorise the foreground and the background apart.
        """
        magnitudes = bands.power.sqrt()
        if foreground is None:
            components = self._factorise(magnitudes, runs, N_COMPONENTS, generator)
        else:
            first, second = (
                self._factorise(part, runs, N_COMPONENTS // 2, generator)
                for part in split_by(magnitudes, foreground)
            )
            components = SplitComponents.joined(first, second, foreground)
        mixture = self.encode(bands)
        return Analysis(bands, mixture, components, self.grouping(components, bands, mixture))

    def _factorise(
        self, magnitudes: Tensor, runs: int, count: int, generator: Generators
    ) -> Components:
        magnitudes = magnitudes + 1e-6
        generators = generator if isinstance(generator, list) else [generator] * len(magnitudes)
        starts = [
            Components.random(example, runs, count, own)
            for example, own in zip(magnitudes, generators, strict=True)
        ]
        if magnitudes.is_cpu:  # One mixture at a time stays in the cache.
            pairs = zip(starts, magnitudes, strict=True)
            return Components.stack([start.fitted(x, self.nmf_steps) for start, x in pairs])
        return Components.stack(starts).fitted(magnitudes[:, None], self.nmf_steps)

    def encode(self, bands: BandFeatures) -> Tensor:
        """Embed each patch of the mixtures, `(batch, row, column, channel)`."""
        return self.encoder(to_patches(bands.features))

    def group(self, analysis: Analysis, count: int) -> Tensor:
        """The masks that whole components give, `(batch, source, band, frame)`."""
        memberships = self.grouping.memberships(analysis.affinities, count)
        return masks_of_groups(analysis.components, memberships)

    def group_like(self, analysis: Analysis, masks: Tensor, exponent: float = 1.0) -> Tensor:
        """`group` for one mixture, seeded by rough `(source, band, frame)` masks, in their order.

        Args:
            exponent: Of each component's energy under each mask. Below 1, the seeds count less.
        """
        components, power = analysis.components, analysis.bands.power
        energies = [components.sum_by_component(mask * power).flatten(1) for mask in masks]
        seeds = normalize(torch.stack(energies, dim=1) ** exponent, p=1, dim=1, eps=1e-30)
        memberships = self.grouping.memberships(analysis.affinities, len(masks), seeds)
        return masks_of_groups(components, memberships)

    def refine(self, analysis: Analysis, masks: Tensor) -> Tensor:
        """Correct `(batch, source, band, frame)` masks, bin by bin."""
        return self.correct(analysis.bands, analysis.mixture, masks)

    def correct(self, bands: BandFeatures, mixture: Tensor, masks: Tensor) -> Tensor:
        """`refine`, for masks that came from elsewhere. `mixture` is what `encode` gives."""
        log_masks = (masks + 0.01).log()
        level = (masks.square() * bands.power[:, None] + EPS).log() / 2
        features = [
            2 * masks - 1,
            log_masks / 2,
            level - level.mean(dim=-1, keepdim=True),
            _image_similarity(bands, masks.detach()),
            *bands.features[:, None, ..., [1, 5]].expand(*masks.shape, 2).unbind(dim=-1),
        ]
        presence = to_patches((masks.detach().square() * bands.power[:, None] ** 0.25)[..., None])
        patches = to_patches(torch.stack(features, dim=-1))
        logits = self.unet(mixture, patches, presence.sum(dim=-2) + 1e-3)
        return (log_masks + logits[..., : masks.shape[2], : masks.shape[3]]).float().softmax(dim=1)


class CountingNetwork(GroupingNetwork):
    """The half of a `GroupingNetwork` that `analyze` needs."""

    def create_layers(self) -> None:
        super().create_layers()
        del self.unet, self.confidence


class Confidence(nn.Module):
    """The logit that masks gain `USEFUL_DB`, from how they divide the loud bins.

    It needs only the masks, so it applies to the stems of any method.
    """

    USEFUL_DB = 4.0

    def __init__(self) -> None:
        super().__init__()
        self.mlp = nn.Sequential(nn.Linear(7, 32), nn.SiLU(), nn.Linear(32, 1))

    def forward(self, masks: Tensor, power: Tensor) -> Tensor:
        """Map `(batch, source, band, frame)` masks, and the mixtures' power, to `(batch,)`."""
        statistics = []
        for weights in (power, power.sqrt()):
            weighted = masks * normalize(weights.flatten(1), p=1, eps=1e-30).view_as(power)[:, None]
            fractions = weighted.sum(dim=(2, 3))
            entropy = entr(fractions).sum(dim=1) + 1e-6
            by_bin = -(weighted * (masks + 1e-9).log()).sum(dim=(1, 2, 3))
            by_frame = entr(weighted.sum(dim=2)).sum((1, 2)) - entr(weighted.sum((1, 2))).sum(1)
            statistics += [
                by_bin / entropy,
                by_frame / entropy,
                fractions.amin(dim=1) * len(masks[0]),
            ]
        statistics.append(torch.full_like(entropy, masks.shape[1] / 2))
        return self.mlp((torch.stack(statistics, dim=-1).clamp_min(0) + 0.01).log())[:, 0]


def masks_of_groups(components: Components, memberships: Tensor) -> Tensor:
    """Map `(batch, source, component)` fractions to `(batch, source, band, frame)` masks."""
    by_run = memberships.transpose(0, 1).unflatten(-1, (-1, N_COMPONENTS))
    return components.to_masks(by_run).mean(dim=2).transpose(0, 1)


@in_full_precision
def by_centroid(masks: Tensor, power: Tensor) -> Tensor:
    """The order of `(source, band, frame)` masks from the lowest sound to the highest."""
    spectra = (masks * power.sqrt()).sum(dim=-1) + 1e-20
    log_frequencies = torch.arange(len(power), device=power.device).div(8).log1p()
    return (spectra @ log_frequencies / spectra.sum(dim=1)).argsort()


def _image_similarity(bands: BandFeatures, masks: Tensor) -> Tensor:
    """How much nearer each bin's stereo image is to one source's in that band than to others'."""
    if bands.images is None:
        return torch.zeros_like(masks)
    weights, images = (
        (masks.pow(4) * bands.power[:, None].sqrt())[:, :, None],
        bands.images[:, None],
    )
    pattern = "batch source cue band frame -> batch source cue band 1"
    mean_image = reduce(weights * images, pattern, "sum") / (reduce(weights, pattern, "sum") + 1e-9)
    nearness = -((images - mean_image).square().sum(dim=2) + 0.01).log()
    return (nearness - nearness.mean(dim=1, keepdim=True)).clamp(-3, 3)
