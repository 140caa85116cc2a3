"""The autoencoders of section 3.1 (figure 3), whose decoders are SourcePriors."""

from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.optim.lr_scheduler import ExponentialLR

from lightning_sep.audio.convert import to_length
from lightning_sep.audio.estimates import Waveforms
from lightning_sep.audio.features import loudness
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import SourcePrior, Synthesizer
from lightning_sep.core.method import Method
from lightning_sep.errors import InputError, require_positive
from lightning_sep.methods.ddsp.controls import Controls, ControlsEncoder, measure_controls
from lightning_sep.methods.ddsp.decoder import Decoder, SynthParameters, ZEncoder
from lightning_sep.methods.ddsp.losses import MultiScaleSpectralLoss
from lightning_sep.methods.ddsp.synths import expected_magnitudes
from lightning_sep.nn.pitch import pitch_at_frames
from lightning_sep.storage.names import checked_sources
from lightning_sep.storage.specs import configurable

LATENT_UNITS = (0.25, 10.0)
"""A unit of the latent is this many semitones, and this many dB: one step size suits all of it."""


@configurable
class DDSPAutoencoders(Method, SourcePrior, Synthesizer):
    """The report's decoders alone, one per source, each trained to resynthesise its solos.

    A latent is `(batch, source, feature, frame)`: f0, loudness, then z. To separate, it needs a
    `ControlsEncoder` to initialise the latent: the one in `DDSP`, or one from a second checkpoint.

    Args:
        sources: The sources' names. `lightning fit` takes them from the data.
        n_fft: The STFT window length of the masks and of the search, in samples.
        hop_length: The samples from one frame of controls to the next.
        decoder: The architecture of each source's decoder.
        harmonic_spread: The width of a harmonic in the masks, as a fraction of its frequency.
        decay_steps: The learning rate falls by 2% every `decay_steps` steps.
        decoder_loss: How a resynthesised solo is compared with the true one.
        learning_rate: Adam's initial learning rate for the decoders.
    """

    name = "ddsp-decoders"
    needs_pitch = True
    rendered_output = Waveforms

    def __init__(
        self,
        sources: Sequence[str] | None = None,
        sample_rate: int = 16_000,
        n_fft: int = 2048,
        hop_length: int = 64,
        *,
        decoder: Decoder = Decoder(),
        decoder_loss: MultiScaleSpectralLoss = MultiScaleSpectralLoss(),
        harmonic_spread: float = 0.005,
        learning_rate: float = 3e-4,
        decay_steps: int = 10_000,
    ) -> None:
        super().__init__()
        require_positive(sample_rate=sample_rate, learning_rate=learning_rate)
        require_positive(decay_steps=decay_steps)
        self.sources, self.sample_rate = checked_sources(sources), sample_rate
        self.stft, self.hop_length = Stft(n_fft, hop_length), hop_length
        self.decoder_loss, self.harmonic_spread = decoder_loss, harmonic_spread
        self.learning_rate, self.decay_steps = learning_rate, decay_steps
        self.z_size = decoder.z_size
        self.decoders: Any = nn.ModuleList(
            decoder.build(sample_rate, hop_length) for _ in self.sources
        )
        self.z_encoders = nn.ModuleList(
            ZEncoder(hop_length, decoder.hidden_size, self.z_size)
            for _ in (self.sources if self.z_size else ())
        )
        self.given_encoder: ControlsEncoder | None = None

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        solos, terms = batch["solos"], {}
        notes = pitch_at_frames(batch["pitch"], self.hop_length)[0]
        loudness_db = loudness(solos, self.sample_rate, self.hop_length)
        for index, (source, decoder) in enumerate(zip(self.sources, self.decoders, strict=True)):
            target, z = solos[:, index], notes.new_zeros(len(notes), notes.shape[-1], 0)
            if self.z_size:
                # Noise and an L2 penalty leave z near the standard normal that scores it.
                z = self.z_encoders[index](target)
                terms[f"timbre/{source}"] = 0.01 * z.square().mean()
                z = z + 0.5 * torch.randn_like(z)
            estimate = decoder.synthesize(decoder(notes[:, index], loudness_db[:, index], z))
            terms[f"spectral/{source}"] = self.decoder_loss(estimate[:, : target.shape[-1]], target)
        return terms

    def controls_encoder(self) -> ControlsEncoder | None:
        """The encoder that initialises the latents, if there is one."""
        return self.given_encoder

    def can_separate(self) -> bool:
        return self.controls_encoder() is not None and super().can_separate()

    def start_from(self, other: Any) -> bool:
        if not (isinstance(other, ControlsEncoder) and set(self.sources) <= set(other.sources)):
            return False
        if (other.sample_rate, other.hop_length) != (self.sample_rate, self.hop_length):
            return False
        self.given_encoder = other
        return True

    def load_state_dict(self, state_dict: Mapping[str, Any], *args: Any, **kwargs: Any) -> Any:
        """A given encoder keeps the weights of its own checkpoint."""
        given = {k: v for k, v in self.state_dict().items() if k.startswith("given_encoder.")}
        return super().load_state_dict({**given, **state_dict}, *args, **kwargs)

    def start(self, mixture: Tensor) -> Tensor:
        """Figure 7: the controls that the encoder finds in the mixture."""
        encoder = self.controls_encoder()
        if encoder is None:
            raise InputError(
                f"checkpoint: {self.name} cannot find pitches; add an encoder's checkpoint"
            )
        with torch.no_grad():
            notes, loudness_db = encoder.encode(mixture)
        indices = [encoder.sources.index(source) for source in self.sources]
        return self.to_latent(Controls(notes[:, indices], loudness_db[:, indices]))

    def to_latent(self, controls: Controls) -> Tensor:
        """The latent of each source's controls, with a z of zero."""
        scaled = [values / unit for values, unit in zip(controls, LATENT_UNITS, strict=True)]
        return to_length(torch.stack(scaled, dim=2).mT, 2 + self.z_size).mT.contiguous()

    def to_controls(self, latent: Tensor) -> Controls:
        """The f0 and the loudness in a latent."""
        return Controls(latent[:, :, 0] * LATENT_UNITS[0], latent[:, :, 1] * LATENT_UNITS[1])

    def decode(self, latent: Tensor) -> Tensor:
        """The spectrogram that the synthesisers would give. Masks are made from it."""
        magnitudes = [
            expected_magnitudes(*parameters, self.stft, self.sample_rate, self.harmonic_spread)
            for parameters in self._synth_parameters(latent)
        ]
        return torch.stack(magnitudes, dim=1)

    def render(self, latent: Tensor) -> Tensor:
        """The synthesisers' sound itself, which is the report's output."""
        pairs = zip(self.decoders, self._synth_parameters(latent), strict=True)
        return torch.stack([decoder.synthesize(parameters) for decoder, parameters in pairs], dim=1)

    def log_prob(self, latent: Tensor) -> Tensor:
        """z is standard normal. Any f0 and loudness are as likely as any other."""
        return -0.5 * latent[:, :, 2:].square().sum(dim=(2, 3))

    def resynthesize(self, source: str, solo: Tensor, semitones: float = 0.0) -> Tensor:
        notes, loudness_db = measure_controls(solo[None], self.sample_rate, self.hop_length)
        decoder = self.decoders[self.sources.index(source)]
        z = notes.new_zeros(*notes.shape, self.z_size)
        return decoder.synthesize(decoder(notes + semitones, loudness_db, z))[0, : len(solo)]

    def exponential_decay(self, optimizer: torch.optim.Optimizer) -> dict[str, Any]:
        """The decoders' schedule, for `configure_optimizers`."""
        schedule = ExponentialLR(optimizer, 0.98 ** (1 / self.decay_steps))
        return {"scheduler": schedule, "interval": "step"}

    def configure_optimizers(self) -> Any:
        optimizer = self.adam(self.parameters(), self.learning_rate)
        return [optimizer], [self.exponential_decay(optimizer)]

    def configure_gradient_clipping(
        self,
        optimizer: torch.optim.Optimizer,
        gradient_clip_val: float | None = None,
        gradient_clip_algorithm: str | None = None,
    ) -> None:
        """Clip each autoencoder by its own norm, since the report trains them separately."""
        if not gradient_clip_val or gradient_clip_algorithm == "value":
            self.clip_gradients(optimizer, gradient_clip_val, gradient_clip_algorithm)
            return
        for index, decoder in enumerate(self.decoders):
            weights = [*decoder.parameters(), *self.z_encoders[index : index + 1].parameters()]
            nn.utils.clip_grad_norm_(weights, gradient_clip_val)

    def _synth_parameters(self, latent: Tensor) -> list[SynthParameters]:
        notes, loudness_db = self.to_controls(latent)
        return [
            decoder(notes[:, index], loudness_db[:, index], latent[:, index, 2:].mT)
            for index, decoder in enumerate(self.decoders)
        ]
