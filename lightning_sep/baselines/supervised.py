"""Any network from a mixture to its sources, as a supervised baseline."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import torch
from einops import rearrange
from torch import Tensor, nn
from torch.optim.lr_scheduler import LambdaLR
from torchmetrics.functional.audio import permutation_invariant_training

from lightning_sep.audio.convert import level_gain, to_length
from lightning_sep.audio.estimates import Estimates, MultichannelWaveforms, Waveforms
from lightning_sep.audio.stft import Stft
from lightning_sep.baselines.losses import NegativeSDR, SupervisedLoss
from lightning_sep.contracts import Chunk, Progress, Separator, no_progress
from lightning_sep.core.method import Method
from lightning_sep.errors import InputError, require_positive
from lightning_sep.nn.optimizers import warm_then_cool
from lightning_sep.storage.names import checked_sources
from lightning_sep.storage.specs import configurable

MIN_SAMPLES = 4096
"""Few networks take less than one window."""


@configurable
class Supervised(Method, Separator):
    """Trains a plain `nn.Module` on sums of solo crops, or scores its pretrained weights.

    The network maps `(batch, channel, time)` to `(batch, source, channel, time)`. In mono, its
    output needs no axis of channels. The end of that is cut or padded to the mixture's length.

    Args:
        sources: The names of its outputs, in order. `lightning fit` takes them from the data.
        network: Any `nn.Module`.
        pretrained: A file with the network's state dict. `test` then needs no checkpoint.
        channels: How many the network takes.
        channel_axis: False for a mono network that takes `(batch, time)`.
        permutation_invariant: Its outputs have no fixed order, as for speakers. The loss and the
            scores then take the best one.
        loss: How an estimate is compared with its source.
        learning_rate: Adam's peak learning rate.
        steps: The length of the learning rate's schedule. A greater `max_steps` extends it.
        chunk_seconds: How much of a long recording it takes at once.
        min_seconds: A shorter mixture is repeated up to this length. At 1.25 times `chunk_seconds`
            the network always gets one length, so even one that branches on that can be exported.
    """

    name = "supervised"
    output = Waveforms
    takes_channels = True
    raw = True

    def __init__(
        self,
        sources: Sequence[str] | None = None,
        sample_rate: int = 16_000,
        *,
        network: nn.Module,
        pretrained: str | None = None,
        channels: int = 1,
        channel_axis: bool = True,
        permutation_invariant: bool = False,
        loss: SupervisedLoss = NegativeSDR(),
        learning_rate: float = 1e-3,
        steps: int = 1000,
        chunk_seconds: float = 12.0,
        min_seconds: float = 0.0,
    ) -> None:
        super().__init__()
        require_positive(sample_rate=sample_rate, channels=channels, chunk_seconds=chunk_seconds)
        require_positive(learning_rate=learning_rate, steps=steps)
        if not isinstance(network, nn.Module):
            raise InputError(
                "network: is no nn.Module; if it was trained as an object, which a checkpoint "
                "cannot store, pass it again to load_from_checkpoint"
            )
        if channels > 1 and not channel_axis:
            raise InputError(f"channel_axis: {channels} channels need one; leave it out")
        self.sources, self.sample_rate = checked_sources(sources), sample_rate
        self.stft, self.chunk_seconds = Stft.lasting(0.064, sample_rate), chunk_seconds
        self.network, self.solo_channels, self.channel_axis = network, channels, channel_axis
        self.named, self.loss = not permutation_invariant, loss
        self.learning_rate, self.steps = learning_rate, steps
        self.min_samples = max(MIN_SAMPLES, round(min_seconds * sample_rate))
        self.is_pretrained = pretrained is not None
        if pretrained is not None:
            load_state_dict(network, Path(pretrained).expanduser())

    def apply_network(self, mixture: Tensor) -> Tensor:
        """Map `(batch, channel, time)` to `(batch, source, channel, time)`."""
        batch, channels, n_samples = mixture.shape
        # Unlike `max`, this holds for every length in an exported graph.
        length = n_samples + (self.min_samples - n_samples) * (n_samples < self.min_samples)
        padded = mixture[..., torch.arange(length, device=mixture.device) % n_samples]
        output = self.network(padded if self.channel_axis else padded[:, 0])
        wanted = batch, len(self.sources), channels
        found = tuple(output.shape) if isinstance(output, Tensor) else ()
        if found[:-1] not in (wanted, wanted[:2] if channels == 1 else wanted):
            raise InputError(
                f"model.network: gave {found or f'a {type(output).__name__}'}, and not "
                f"(batch, source, channel, time) = {(*wanted, padded.shape[-1])}; "
                f"give it one output for each of {', '.join(self.sources)}"
            )
        return to_length(output.reshape(*wanted, -1), n_samples).float()

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        solos = batch["solos"] if self.solo_channels > 1 else batch["solos"][:, :, None]
        references = solos * level_gain(solos.sum(dim=1).mean(dim=1))[:, None, None]
        estimates = self.apply_network(references.sum(dim=1))
        if self.named:
            return {"error": self.loss(estimates, references).mean()}
        best, _ = permutation_invariant_training(estimates, references, self.loss, eval_func="min")
        return {"error": best.mean()}

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        return self.apply_network(mixture[:, None].repeat(1, self.solo_channels, 1)).mean(dim=2)

    def estimate_chunk(
        self, chunk: Chunk, raw: bool = False, progress: Progress = no_progress
    ) -> Estimates:
        """A recording with more channels than the network takes goes through it in groups."""
        count, size = len(chunk.channels), self.solo_channels
        # Masks need no more than the mono mixture, and groups might differ in their sources' order.
        if count == 1 or (count != size and not (raw and self.named)):
            return super().estimate_chunk(chunk, raw, progress)
        filled = torch.cat([chunk.channels, chunk.channels[-1:].expand(-count % size, -1)])
        groups = torch.cat([self.apply_network(group[None]) for group in filled.split(size)])
        joined = rearrange(groups, "group source channel time -> source (group channel) time")
        return MultichannelWaveforms(joined[:, :count])

    def configure_optimizers(self) -> Any:
        optimizer = self.adam(self.parameters(), self.learning_rate)
        steps = self.schedule_length(self.steps)
        schedule = LambdaLR(optimizer, lambda step: warm_then_cool(step, steps))
        return [optimizer], [{"scheduler": schedule, "interval": "step"}]

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        # It holds the weights itself, and must open where that file is not.
        checkpoint["hyper_parameters"] = {**self.hparams, "pretrained": None}


def load_state_dict(network: nn.Module, path: Path) -> None:
    """Load a file of weights, alone or under the key `state_dict`, without running any code."""
    cure = "save one with torch.save(network.state_dict(), FILE)"
    if not path.is_file():
        raise InputError(f"{path}: no such file; {cure}")
    try:
        saved = torch.load(path, map_location="cpu", weights_only=True)
        weights: Mapping[str, Tensor] = saved.get("state_dict", saved)
        shapes = _shapes(weights)
    except Exception as error:  # Unpickling bytes of another kind can raise nearly anything.
        raise InputError(f"{path}: holds no plain state dict; {cure}") from error
    wanted = _shapes(network.state_dict())
    if wrong := [key for key in wanted | shapes if wanted.get(key) != shapes.get(key)]:
        raise InputError(
            f"{path}: does not fit the network in {len(wrong)} weights, such as {wrong[0]}; "
            "give model.network and model.sources the settings that it was trained with"
        )
    network.load_state_dict(weights)


def _shapes(weights: Mapping[str, Any]) -> dict[str, tuple[int, ...]]:
    return {key: getattr(value, "shape", ()) for key, value in weights.items()}
