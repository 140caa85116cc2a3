"""The LightningModules that train the default separator and the source counter."""

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy
from torch.nn.utils import parameters_to_vector

from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Progress, no_progress
from lightning_sep.errors import require_positive
from lightning_sep.models.denoiser.features import profile_of
from lightning_sep.models.separator.foreground import foreground_mask
from lightning_sep.models.separator.networks import (
    Analysis,
    Confidence,
    CountingNetwork,
    GroupingNetwork,
    by_centroid,
)
from lightning_sep.models.training import ClipRemixTraining
from lightning_sep.models.weights import load_shipped, shipped
from lightning_sep.nn.bands import BandFeatures, to_bins
from lightning_sep.nn.mask_losses import Targets, affinity_loss, permutation_invariant_snr
from lightning_sep.storage.specs import configurable

MAX_REFINED_SOURCES = 4
"""An example with more sources trains only the grouping, since each costs a pass of the U-Net."""


@configurable
class ComponentGrouping(ClipRemixTraining):
    """Trains the network of the default separator, `auto`.

    Args:
        network: The architecture of the network.
        nmf_runs: How many times each training mixture is factorised.
        steps: The length of the learning rate's schedule. A greater `max_steps` extends it.
        learning_rate: Muon's peak learning rate.
        weight_decay: The weight decay of the weight matrices.
        decay_share: The learning rate falls during this last fraction of the steps, or of the
            Trainer's `max_time` if that ends first.
        pretrained: Start from the shipped weights.
        split_share: In this fraction of the steps, the foreground and the background are factorised
            apart, as those of a long recording are.
    """

    name = "component-grouping"
    named, sources = False, ("source1", "source2")

    def __init__(
        self,
        network: GroupingNetwork = GroupingNetwork(),
        nmf_runs: int = 2,
        steps: int = 5000,
        learning_rate: float = 4e-3,
        weight_decay: float = 0.03,
        decay_share: float = 0.65,
        pretrained: bool = False,
        split_share: float = 0.0,
    ) -> None:
        super().__init__(steps, learning_rate, weight_decay, decay_share)
        require_positive(nmf_runs=nmf_runs)
        self.network, self.nmf_runs, self.split_share = network.build(), nmf_runs, split_share
        if pretrained:
            load_shipped(self.network)

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        network, (bands, targets) = self.network, self.bands_and_targets(batch)
        analysis = network.analyze(bands, self.nmf_runs, foreground=self._foreground(bands))
        counts = (targets.energies > 0).sum(dim=1)
        terms = _grouping_terms(analysis, targets, counts, count_weight=0.15)
        # DDP needs a gradient for every weight, whatever the numbers of sources in the batch.
        unused = 0 * parameters_to_vector(network.parameters()).sum()
        terms |= dict.fromkeys(("grouped_snr", "snr", "confidence"), unused)
        for count in set(counts.tolist()) & set(range(2, MAX_REFINED_SOURCES + 1)):
            selected = (counts == count).nonzero()[:, 0]  # Each use of a mask would wait for a GPU.
            losses = self._mask_losses(analysis[selected], targets.of_examples(selected, count))
            terms |= {name: terms[name] + loss.sum() / len(counts) for name, loss in losses.items()}
        return terms

    def _mask_losses(self, analysis: Analysis, targets: Targets) -> dict[str, Tensor]:
        """The losses, `(batch,)`, of examples that all have the same number of sources."""
        count = targets.sources.shape[1]
        grouped = self.network.group(analysis, count)
        masks = self.network.refine(analysis, grouped.detach())
        snr = permutation_invariant_snr(masks, targets)
        gain = snr - permutation_invariant_snr(torch.full_like(masks, 1 / count), targets)
        # Uniform masks improve the SNR but not the SI-SDR, so useful masks lead them by less.
        is_useful = (gain > Confidence.USEFUL_DB - 1.5).float()
        logits = self.network.confidence(masks.detach(), analysis.bands.power)
        confidence_loss = binary_cross_entropy_with_logits(logits, is_useful, reduction="none")
        return {
            "grouped_snr": -0.03 * permutation_invariant_snr(grouped, targets),
            "snr": -0.1 * snr,
            "confidence": confidence_loss / 10,
        }

    def _foreground(self, bands: BandFeatures) -> Tensor | None:
        step = self.global_step
        if int((step + 1) * self.split_share) == int(step * self.split_share):
            return None
        return foreground_mask(bands, profile_of(bands.power))

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        return two_estimates(self.network, self.stft, mixture, self.nmf_runs)


@configurable
class SourceCounting(ClipRemixTraining):
    """Trains the network of `--sources auto`, from the default separator's shipped weights.

    It is a separate network because it needs many examples of single and quiet sounds. Training
    the separator on those would lower its scores by almost 1 dB.

    Args:
        steps: The length of the learning rate's schedule. A greater `max_steps` extends it.
        learning_rate: Muon's peak learning rate.
    """

    name = "source-counting"
    named, sources = False, ("source1", "source2")

    def __init__(self, steps: int = 3000, learning_rate: float = 2e-3) -> None:
        super().__init__(steps, learning_rate, weight_decay=0.03, decay_share=0.9)
        self.network = CountingNetwork().build()
        self.network.load_state_dict(shipped(GroupingNetwork).state_dict(), strict=False)
        self.network.grouping.log_sharpness.requires_grad_(False)

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        bands, targets = self.bands_and_targets(batch)
        analysis, counts = self.network.analyze(bands, 2), (targets.energies > 0).sum(dim=1)
        return _grouping_terms(analysis, targets, counts, count_weight=1.0)

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        spectra = self.stft(mixture[:, None])
        analysis = self.network.analyze(BandFeatures.of(mixture[:, None], spectra, self.stft), 2)
        pairs = zip(self.network.group(analysis, 2), analysis.bands.power, strict=True)
        # The highest first. The clusters' own order is an eigenvector's sign, which varies by CPU.
        masks = torch.stack([own[by_centroid(own, power).flip(0)] for own, power in pairs])
        return to_bins(masks, self.stft.bins) * spectra.abs()


def two_estimates(network: GroupingNetwork, stft: Stft, mixture: Tensor, nmf_runs: int) -> Tensor:
    """The magnitudes of two sources in `(batch, time)` mixtures, `(batch, 2, freq, frame)`."""
    spectra = stft(mixture[:, None])
    analysis = network.analyze(BandFeatures.of(mixture[:, None], spectra, stft), nmf_runs)
    return to_bins(network.refine(analysis, network.group(analysis, 2)), stft.bins) * spectra.abs()


def _grouping_terms(
    analysis: Analysis, targets: Targets, counts: Tensor, count_weight: float
) -> dict[str, Tensor]:
    affinities = analysis.affinities
    return {
        "affinity": 2 * affinity_loss(affinities.logits, analysis.components, targets),
        "count": count_weight * cross_entropy(affinities.count_logits, (counts - 1).clamp_min(0)),
    }
