"""The LightningModule that trains the network of `denoise`, on `NoisyClips`."""

import torch
from torch import Tensor

from lightning_sep.contracts import Progress, no_progress
from lightning_sep.data.batches import Shape
from lightning_sep.limits import KEEP
from lightning_sep.models.denoiser.features import Features, profile_of
from lightning_sep.models.denoiser.unet import DenoisingNetwork
from lightning_sep.models.training import ClipRemixTraining
from lightning_sep.nn.bands import band_powers, power_of, stft_at, to_bands, to_bins
from lightning_sep.nn.log_error import masking_loss
from lightning_sep.storage.specs import configurable


@configurable
class DenoisingMasks(ClipRemixTraining):
    """Trains one network to mask the foreground, and to mask the speech.

    Args:
        network: The architecture of the network.
        steps: The length of the learning rate's schedule. A greater `max_steps` extends it.
        learning_rate: Muon's peak learning rate.
        weight_decay: The weight decay of the weight matrices.
        decay_share: The learning rate falls during this last fraction of the steps.
    """

    name = "denoising-masks"
    sources = ("signal", "noise")

    def __init__(
        self,
        network: DenoisingNetwork = DenoisingNetwork(),
        steps: int = 11_500,
        learning_rate: float = 3e-3,
        weight_decay: float = 0.03,
        decay_share: float = 1.0,
    ) -> None:
        super().__init__(steps, learning_rate, weight_decay, decay_share)
        self.network = network.build()

    def batch_shapes(self) -> dict[str, Shape]:
        return {"sources": ("batch", 3, 1, "time")}

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        stft = stft_at(int(batch.get("sample_rate", self.sample_rate)))
        speech, other, noise = batch["sources"].unbind(dim=1)
        spectra = stft(torch.cat([speech + other, speech, noise], dim=1))
        targets, noise_spectrum = spectra[:, :2], spectra[:, 2:]
        noise_frames = noise_spectrum[:, 0, :, ::2]  # Half of them are enough for a profile.
        mixture_frames = targets[:, 0, :, ::2] + noise_frames
        recording = _recording_around(*map(to_bands, map(power_of, (mixture_frames, noise_frames))))

        foreground = speech + other
        if "in_pause" in batch:
            is_heard = ~batch["in_pause"][:, None, None]
            foreground, targets = foreground * is_heard, targets * is_heard[..., None]
        spectrum = targets[:, :1] + noise_spectrum
        powers = band_powers(foreground + noise, spectrum, stft)[0]
        logits = self.network(Features.of(powers, profile_of(recording)))
        masks = logits[..., : powers.shape[-1]].sigmoid()
        losses = masking_loss(masks, spectrum, targets, powers[0][:, None])
        return dict(zip(KEEP, losses.mean(dim=0), strict=True))

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        spectra = self.stft(mixture[:, None])
        powers = band_powers(mixture[:, None], spectra, self.stft)[0]
        logits = self.network(Features.of(powers, profile_of(powers[0])))
        mask = logits[:, 0, :, : powers.shape[-1]].sigmoid()
        return to_bins(torch.stack([mask, 1 - mask], dim=1), self.stft.bins) * spectra.abs()


def _recording_around(mixture: Tensor, noise: Tensor) -> Tensor:
    """The frames of a longer recording that a crop could be from, `(batch, band, frame)`.

    Half of them have pauses, for up to nine tenths of their length. In some the level changes, and
    some hold another example too, as a recording that moves from place to place does.
    """
    batch, _, frames = mixture.shape

    def chosen(probability: float) -> Tensor:
        return torch.rand(batch, 1, 1, device=mixture.device) < probability

    def some_frames(most: float) -> Tensor:
        draws = torch.rand(batch, 1, frames + 1, device=mixture.device)
        return draws[..., 1:] < most * draws[..., :1]

    has_noise = noise.sum(dim=(1, 2), keepdim=True) > 1e-4 * mixture.sum(dim=(1, 2), keepdim=True)
    power = noise.where(has_noise & chosen(0.5) & some_frames(0.9), mixture)
    gains = (1.5 * torch.randn(batch, 1, 1, device=mixture.device)).exp()
    power = (gains * power).where(chosen(0.3) & some_frames(0.9), power)
    return (gains * power.roll(1, dims=0)).where(chosen(0.12) & some_frames(0.9), power)
