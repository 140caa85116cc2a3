"""The LightningModule that trains the extractor's network, on `PromptedClips`."""

import torch
from einops import einsum
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from lightning_sep.audio.read import Audio, from_samples
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Progress, Separator, no_progress
from lightning_sep.data.batches import Shape
from lightning_sep.data.prompted_remixer import EXAMPLE_SECONDS, TARGET
from lightning_sep.models.denoiser.unet import DenoisingNetwork
from lightning_sep.models.extractor.conditioning import Embedding
from lightning_sep.models.extractor.extractor import Extractor
from lightning_sep.models.extractor.from_denoiser import copy_denoiser
from lightning_sep.models.extractor.network import Encoded, ExtractionNetwork
from lightning_sep.models.extractor.prompts import Prompt
from lightning_sep.models.training import ClipRemixTraining
from lightning_sep.models.weights import load_shipped, shipped
from lightning_sep.nn.bands import band_powers, stft_at, to_bands
from lightning_sep.nn.log_error import masking_loss
from lightning_sep.nn.precision import in_full_precision
from lightning_sep.storage.names import REST
from lightning_sep.storage.specs import configurable

CROSS_ENTROPY_WEIGHT = 2.0
PROMPT_WEIGHT = 0.3


@configurable
class PromptedMasks(ClipRemixTraining):
    """Trains a network to mask the sound of some prompts, in those prompts and in a mixture.

    As a Separator, which validation needs, it takes a recording's first two seconds as the prompt.

    Args:
        network: The architecture of the network.
        steps: The length of the learning rate's schedule. A greater `max_steps` extends it.
        learning_rate: Muon's peak learning rate.
        weight_decay: The weight decay of the weight matrices.
        decay_share: The learning rate falls during this last fraction of the steps, or of the
            Trainer's `max_time` if that ends first.
        from_denoiser: Start from the denoiser's shipped weights, which needs the same widths.
        pretrained: Start from the extractor's own shipped weights instead.
    """

    name = "prompted-masks"
    sources = (TARGET, REST)

    def __init__(
        self,
        network: ExtractionNetwork = ExtractionNetwork(),
        steps: int = 10_000,
        learning_rate: float = 3e-3,
        weight_decay: float = 0.05,
        decay_share: float = 0.8,
        from_denoiser: bool = False,
        pretrained: bool = False,
    ) -> None:
        super().__init__(steps, learning_rate, weight_decay, decay_share)
        self.network = network.build()
        if pretrained:
            load_shipped(self.network)
        elif from_denoiser:
            copy_denoiser(self.network, shipped(DenoisingNetwork))

    def batch_shapes(self) -> dict[str, Shape]:
        return {
            "sounds": ("sound", "time"),
            "gains": ("batch", 2, "sound"),
            "prompt_sounds": ("prompt", "sound", "time"),
            "prompt_gains": ("prompt", "batch", 2, "sound"),
            "boxes": ("prompt", "batch", 4),
        }

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        stft = stft_at(int(batch.get("sample_rate", self.sample_rate)))
        is_present = batch["prompt_gains"][:, :, 1].any(dim=-1).flatten()
        remixes = _remix(batch["prompt_gains"], batch["prompt_sounds"]).flatten(0, 1)
        prompts, spectra = self._encode(remixes, stft)
        embedding, logits = self.network.embed(prompts, batch["boxes"].flatten(0, 1), is_present)
        in_prompts = _loss(logits, spectra, prompts) * is_present

        size = len(batch["gains"])
        by_prompt = map(Embedding, embedding.tokens.split(size), embedding.power.split(size))
        mixtures, spectra = self._encode(_remix(batch["gains"], batch["sounds"]), stft)
        logits = self.network(mixtures, Embedding.join(list(by_prompt)))
        return {
            "mixture": _loss(logits, spectra, mixtures).mean(),
            "prompt": PROMPT_WEIGHT * in_prompts.sum() / is_present.sum(),
        }

    def _encode(self, remixes: Tensor, stft: Stft) -> tuple[Encoded, Tensor]:
        """The mixtures of `_remix`, encoded, and the spectra of both its signals."""
        spectra = stft(remixes)
        return self.network.encode(band_powers(remixes[:, :1], spectra[:, :1], stft)[0]), spectra

    def for_recording(self, audio: Audio) -> Separator:
        prompts = {TARGET: [Prompt(audio, 0, EXAMPLE_SECONDS)]}
        return Extractor(prompts, self.network).for_recording(audio)

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        separators = (self.for_recording(from_samples(mono, self.sample_rate)) for mono in mixture)
        pairs = zip(separators, mixture, strict=True)
        return torch.cat([separator.estimate(mono[None]) for separator, mono in pairs])


@in_full_precision
def _remix(gains: Tensor, sounds: Tensor) -> Tensor:
    """Each example's mixture and its target, `(..., batch, 2, time)`."""
    return einsum(gains, sounds, "... batch signal sound, ... sound time -> ... batch signal time")


def _loss(logits: Tensor, spectra: Tensor, encoded: Encoded) -> Tensor:
    """The `masking_loss` of each example, and the cross-entropy to its phase-sensitive mask.

    The first alone pays so well for silence that, in doubt, the network would drop the sound.
    """
    mixture, target = spectra.split(1, dim=1)
    logits, power = logits[:, None], encoded.power[:, None]
    ideal = (to_bands((target * mixture.conj()).real) / (power + 1e-12)).clamp(0, 1)
    weights = power.sqrt() / (power.sqrt().sum(dim=(2, 3), keepdim=True) + 1e-12)
    cross_entropy = binary_cross_entropy_with_logits(logits, ideal, weights, reduction="none")
    log_error = masking_loss(logits.sigmoid(), mixture, target, power)
    return (log_error + CROSS_ENTROPY_WEIGHT * cross_entropy.sum(dim=(2, 3)))[:, 0]
