"""Each source's denoiser, trained on its solos under Gaussian noise of every level."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from lightning_sep.audio.convert import LEVEL
from lightning_sep.audio.stft import Stft
from lightning_sep.core.muon_training import MuonTraining
from lightning_sep.errors import InputError, require_noise_range, require_positive
from lightning_sep.methods.diffusion.network import SIGMA_DATA, DiffusionUNet
from lightning_sep.nn.bands import power_of, to_bands, to_bins
from lightning_sep.search.priors import DenoiserPrior
from lightning_sep.storage.names import checked_sources
from lightning_sep.storage.specs import configurable

VARIANCE_WEIGHT = 0.05


@configurable
class DiffusionPriors(MuonTraining, DenoiserPrior):
    """A diffusion model of each source. `LatentSearch` with `AnnealedGibbs` separates with them.

    A latent is the square root of the magnitudes in the bands of `nn.bands`. The sources'
    networks share no weights, and each sees only its own solos.

    Args:
        sources: The sources' names. `lightning fit` takes them from the data.
        n_fft: The length of the STFT's window, in samples.
        hop_length: The samples from one frame to the next.
        network: The architecture of each source's denoiser.
        sigma_min: The lowest standard deviation of the noise. Its logarithm is uniform.
        sigma_max: The highest. A latent's own is about 0.5.
        mixing_exponent: 2 if the sources' magnitudes are taken to add up, or 4 for their powers.
        steps: The length of the learning rate's schedule. A greater `max_steps` extends it.
        learning_rate: Muon's peak learning rate.
        weight_decay: The weight decay of the weight matrices.
    """

    name = "diffusion"

    def __init__(
        self,
        sources: Sequence[str] | None = None,
        sample_rate: int = 16_000,
        n_fft: int = 2048,
        hop_length: int = 512,
        *,
        network: DiffusionUNet = DiffusionUNet(),
        sigma_min: float = 0.25,
        sigma_max: float = 3.0,
        mixing_exponent: float = 3.0,
        steps: int = 10_000,
        learning_rate: float = 3e-3,
        weight_decay: float = 0.05,
    ) -> None:
        super().__init__(steps, learning_rate, weight_decay, decay_share=0.7)
        require_positive(sample_rate=sample_rate, sigma_min=sigma_min)
        require_noise_range(sigma_min, sigma_max)
        if mixing_exponent <= 1:
            raise InputError(f"mixing_exponent: {mixing_exponent} is too low; give 2 to 4")
        self.sources, self.sample_rate = checked_sources(sources), sample_rate
        self.stft, self.mixing_exponent = Stft(n_fft, hop_length), mixing_exponent
        self.sigma_min, self.sigma_max = sigma_min, sigma_max
        self.unit_magnitude = LEVEL * n_fft / 64  # It brings a latent's RMS near to 0.7.
        self.networks = nn.ModuleList(
            network.build(self.stft.bins, sample_rate / n_fft) for _ in self.sources
        )

    def encode(self, samples: Tensor) -> Tensor:
        return (to_bands(power_of(self.stft(samples))) / self.unit_magnitude**2) ** 0.25

    def decode(self, latent: Tensor) -> Tensor:
        """Magnitudes, with each band's power spread evenly over its bins."""
        widths = to_bands(latent.new_ones(self.stft.bins, 1))
        return to_bins(self.unit_magnitude * latent.square() / widths.sqrt(), self.stft.bins)

    def denoise(self, noisy: Tensor, sigma: float) -> tuple[Tensor, Tensor]:
        return self._moments(noisy, noisy.new_full(noisy.shape[:1], sigma))

    def _moments(self, noisy: Tensor, sigmas: Tensor) -> tuple[Tensor, Tensor]:
        pairs = zip(self.networks, noisy.unbind(dim=1), strict=True)
        means, variances = zip(*(network(own, sigmas) for network, own in pairs), strict=True)
        return torch.stack(means, dim=1), torch.stack(variances, dim=1)

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        """Denoising score matching, weighted as in Karras et al. (2022), and the variance's NLL.

        (1 / sigma^2 + 1 / sigma_data^2) ||D(u + sigma epsilon, sigma) - u||^2
        """
        latents = self.encode(batch["solos"])
        sigmas = self._stratified_sigmas(len(latents), latents.device)
        noisy = latents + sigmas[:, None, None, None] * torch.randn_like(latents)
        mean, variance = self._moments(noisy, sigmas)
        weights = (sigmas**-2 + SIGMA_DATA**-2)[:, None]
        errors = (weights * (mean - latents).square().mean(dim=(2, 3))).mean(dim=0)
        nll = (variance.log() + (mean.detach() - latents).square() / variance) / 2
        terms = {f"denoising/{name}": own for name, own in zip(self.sources, errors, strict=True)}
        return terms | {"variance": VARIANCE_WEIGHT * nll.mean(dim=(0, 2, 3)).sum()}

    def _stratified_sigmas(self, count: int, device: torch.device) -> Tensor:
        """One level from each of `count` equal parts of the range, which steadies the gradient."""
        quantiles = (torch.arange(count, device=device) + torch.rand(count, device=device)) / count
        return self.sigma_min * (self.sigma_max / self.sigma_min) ** quantiles
