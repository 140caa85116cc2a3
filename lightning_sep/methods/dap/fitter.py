"""The base of the LightningModules. They fit one mixture after another, each from scratch."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import torch
from lightning.pytorch.utilities import move_data_to_device
from torch import Tensor
from torch.nn.parallel import DistributedDataParallel

from lightning_sep.audio.estimates import Magnitudes
from lightning_sep.audio.recording import Recording
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Progress, Separator, no_progress, part_of
from lightning_sep.core.method import Method
from lightning_sep.data.batches import Batch, Shape, recordings_in
from lightning_sep.errors import InputError, require_positive
from lightning_sep.inference.processing import to_chunk, to_stems
from lightning_sep.inference.ranks import gather
from lightning_sep.inference.seeding import seeded
from lightning_sep.methods.dap.losses import TotalLoss
from lightning_sep.methods.dap.model import FitSettings, MixtureModel, fit
from lightning_sep.methods.dap.noise import NoiseSchedule
from lightning_sep.nn.precision import in_full_precision
from lightning_sep.storage.names import numbered_sources

MAX_FIT_SECONDS = 120
"""`fit` takes a mixture whole. `separate`, `test` and `predict` take any length, in chunks."""


class MixtureFitter(Method, Separator):
    """A module whose parameters, in `model`, are the generators of the mixture being fitted.

    Under `lightning fit` a batch is one step on that mixture, which Lightning's optimiser takes.
    `estimate` fits a model of its own, and leaves the module's alone.
    """

    named = False
    needs_training = uses_wiener_filter = False
    own_optimizers = "it makes a new one for each mixture; set the model's learning rates instead"
    steps_per_mixture: int
    model: MixtureModel

    def __init__(
        self,
        n_sources: int | None,
        sample_rate: int,
        stft: Stft,
        steps: int,
        schedule: NoiseSchedule,
        loss: TotalLoss,
        masks_1d: bool,
        non_zero_loss: bool,
    ) -> None:
        super().__init__()
        require_positive(sample_rate=sample_rate, steps=steps)
        self.sources = numbered_sources(2 if n_sources is None else n_sources)
        self.sample_rate, self.stft, self.steps_per_mixture = sample_rate, stft, steps
        loss = loss if non_zero_loss else replace(loss, non_zero=0.0)
        self.settings = FitSettings(len(self.sources), steps, schedule, loss, masks_1d)
        self._optimizer: torch.optim.Optimizer | None = None  # Set while it fits a mixture.
        self._saved_fits: dict[int, dict[str, Any] | None] = {}  # By rank.

    @abstractmethod
    def new_model(self, magnitudes: Tensor) -> MixtureModel:
        """Untrained generators for a mixture's `(freq, frame)` magnitudes."""

    @abstractmethod
    def frames_in(self, state_dict: Mapping[str, Tensor]) -> int:
        """The length in frames of a mixture whose model has the shapes of these weights."""

    @in_full_precision
    def model_of(self, mixture: Tensor) -> MixtureModel:
        """Untrained generators for `(time,)` samples, on their device."""
        model = self.new_model(self.stft(mixture).abs()).to(mixture.device)
        if self.compiler:
            self.compiler.compile_inside(model)
        return model

    def placeholder_model(self, frames: int = 4) -> MixtureModel:
        """The module's generators until a mixture arrives, whose length sets some shapes."""
        with seeded(0):
            return self.new_model(torch.rand(self.stft.bins, frames))

    @in_full_precision  # Outside a Trainer's `fit`, nothing would scale a half-precision loss.
    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        estimates = []
        with torch.inference_mode(False):
            for index, samples in enumerate(mixture.clone()):
                model = self.model_of(samples)
                fit(model, self.steps_per_mixture, part_of(progress, index, len(mixture)))
                estimates.append(model.estimates())
        return torch.stack(estimates)

    def setup(self, stage: str) -> None:
        # DDP starts by copying rank 0's weights, so an earlier fit's shapes must be put aside.
        if stage == "fit":
            if self._optimizer:
                self._saved_fits[self.global_rank] = self._fit_state()
            self.model, self._optimizer = self.placeholder_model(), None

    def on_fit_start(self) -> None:
        # Each rank fits its own mixtures, so no gradients may be averaged. Connecting the module
        # again discards its DDP wrapper, and changes nothing for the strategy's next model.
        if isinstance(self.trainer.strategy.model, DistributedDataParallel):
            self.trainer.strategy.connect(self)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return self.grouped_adam(self.model.parameter_groups())

    def batch_shapes(self) -> dict[str, Shape]:
        return {}  # It takes the batches of `predict`, which `training_step` checks.

    def loss_terms(self, batch: Batch) -> dict[str, Tensor]:
        return self.model.loss_terms()

    def training_step(self, batch: Batch, index: int) -> dict[str, Any]:
        step = (self.batches_done - 1) % self.steps_per_mixture + 1
        is_last = step == self.steps_per_mixture or self.global_step + 1 == self.trainer.max_steps
        if self.batches_done >= self.trainer.num_training_batches:
            self.trainer.should_stop = True  # Every mixture has had its fit.
        if not batch:  # This rank has no mixture left, and only keeps in step with the others.
            self._optimizer = None
            idle = {"loss": 0 * next(self.parameters()).sum(), "terms": {}}
            return idle | ({"stems": {}} if is_last else {})
        recording, *others = recordings_in(batch, self.sources, self.sample_rate)
        if step == 1 or self._optimizer is None:
            self._start(recording, resume=step > 1)
        if others or not recording.mixture.equal(self._mixture):
            raise InputError(
                f"batch: is one step of {self.name} on one mixture; repeat each mixture in "
                f"{self.steps_per_mixture} batches of one, or use `predict`"
            )
        outputs = super().training_step(batch, index)
        self.model.steps_done += 1
        # A function, since the stems are due only after the optimiser's step.
        return outputs | ({"stems": lambda: self._stems(recording)} if is_last else {})

    def optimizer_step(self, *args: Any, **kwargs: Any) -> None:
        super().optimizer_step(*args, **kwargs)
        if self._optimizer:
            self.model.after_step(self._optimizer)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Lightning keeps the state of rank 0 alone, so `fits` has that of every rank."""
        super().on_save_checkpoint(checkpoint)
        checkpoint["fits"] = gather([self._fit_state()])

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_load_checkpoint(checkpoint)
        self._saved_fits = dict(enumerate(checkpoint["fits"]))

    def load_state_dict(self, state_dict: Mapping[str, Any], *args: Any, **kwargs: Any) -> Any:
        """Load weights that were fitted to a mixture of any length. Other shapes must match."""
        try:
            frames = self.frames_in(state_dict)
        except (AttributeError, IndexError, KeyError):  # Torch reports what is wrong with them.
            frames = 0
        if frames in (0, self.frames_in(self.state_dict())):
            return super().load_state_dict(state_dict, *args, **kwargs)
        previous = self.model
        self.model = self.placeholder_model(frames).to(self.device)
        try:
            return super().load_state_dict(state_dict, *args, **kwargs)
        except RuntimeError:
            self.model = previous
            raise

    def _fit_state(self) -> dict[str, Any] | None:
        """What this rank needs to resume the fit of its mixture, if it has one."""
        if self._optimizer is None:
            return None
        state = {"weights": self.model.state_dict(), "optimizer": self._optimizer.state_dict()}
        return move_data_to_device(state, "cpu") | {"steps_done": self.model.steps_done}

    def _start(self, recording: Recording, resume: bool) -> None:
        """Replace the generators, and point the optimiser at the new ones."""
        if recording.mixture.shape[-1] > MAX_FIT_SECONDS * recording.rate:
            raise InputError(
                f"{recording.name}: is longer than the {MAX_FIT_SECONDS} s that one fit takes; "
                "use `predict`, `test` or `separate`, which work in chunks"
            )
        self._chunk = to_chunk(self, recording.mixture, recording.rate, self.device)
        self.model, self._mixture = self.model_of(self._chunk.mixture), recording.mixture
        optimizer = self._optimizer = self.trainer.optimizers[0]
        optimizer.state.clear()
        groups = zip(optimizer.param_groups, self.model.parameter_groups(), strict=True)
        for group, (weights, _) in groups:
            group["params"] = weights
        if resume and (saved := self._saved_fits[self.global_rank]):
            self.model.load_state_dict(saved["weights"])
            optimizer.load_state_dict(saved["optimizer"])
            self.model.steps_done = saved["steps_done"]

    def _stems(self, recording: Recording) -> dict[str, Tensor]:
        estimates = Magnitudes(self.model.estimates())
        stems = to_stems(self, estimates, self._chunk, recording.mixture, recording.rate, self.raw)
        return dict(zip(self.sources, stems, strict=True))
