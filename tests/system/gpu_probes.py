"""What `make gpu-test` puts into each `lightning fit`, to time it and to check its arithmetic."""

import resource
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import torch
from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.profilers import Profiler
from torch import Tensor
from torch.overrides import TorchFunctionMode

from lightning_sep.storage.files import write_json

TIMES, DIFFERENCES = "times.json", "differences.json"
WARM_UP_STEPS = 3
"""These make the optimiser's state, choose kernels and, from the second on, compile."""
MOST_STEPS = 2000
"""With half as many before them, they fit in the shortest recipe."""
DATA_ACTIONS = ("train_dataloader_next", "batch_to_device")
"""How the names of fetching a batch, and of moving it, end in Lightning's profilers."""


def mark(device: torch.device) -> Any:
    """The moment at which the device gets to this point of its work. The host does not wait."""
    if device.type != "cuda":
        return time.perf_counter()
    event = torch.cuda.Event(enable_timing=True)
    event.record(torch.cuda.current_stream(device))
    return event


def seconds_between(start: Any, end: Any) -> float:
    """The time from one `mark` to a later one."""
    if isinstance(start, float):
        return end - start
    end.synchronize()
    return start.elapsed_time(end) / 1000


class DataWait(Profiler):
    """Times the fetching and the moving of batches by the device's own clock.

    While a GPU still has work queued, the host's wait for a batch costs nothing, and is left out.
    """

    def __init__(self) -> None:
        super().__init__()
        self.device: torch.device | None = None
        self.marks: list[Any] = []

    def start(self, action_name: str) -> None:
        if self.device and action_name.endswith(DATA_ACTIONS):
            self.marks.append(mark(self.device))

    def stop(self, action_name: str) -> None:
        self.start(action_name)

    def seconds(self) -> float:
        """The total since `device` was set."""
        if not self.marks:
            raise RuntimeError(f"Lightning has profiled no action that ends in {DATA_ACTIONS}")
        return sum(map(seconds_between, self.marks[::2], self.marks[1::2]))


class Stopwatch(Callback):
    """Times about `seconds` of steps, writes `TIMES` into the run, and stops the fit.

    Half as many steps go first, to use up the batches that were loaded during the warm-up.
    The Trainer's profiler must be a `DataWait`.
    """

    def __init__(self, seconds: float) -> None:
        self.seconds, self.steps_done = seconds, 0
        self.first_step = self.last_step = -1

    def on_train_batch_end(self, trainer: Trainer, module: LightningModule, *_: Any) -> None:
        self.steps_done += 1
        device, waits = trainer.strategy.root_device, trainer.profiler  # type: ignore[attr-defined]
        if self.steps_done == WARM_UP_STEPS:
            self.start = mark(device)
        if self.steps_done == WARM_UP_STEPS + 1:
            count = 1 + int(self.seconds / seconds_between(self.start, mark(device)))
            count = trainer.strategy.broadcast(min(count, MOST_STEPS))  # Ranks stop together.
            self.first_step = self.steps_done + count // 2
            self.last_step = self.first_step + count
        if self.steps_done == self.first_step:
            self.start, waits.device = mark(device), device
        if self.steps_done == self.last_step:
            seconds = seconds_between(self.start, mark(device))
            waits.device, trainer.should_stop = None, True
            times = {
                "steps_per_second": (self.last_step - self.first_step) / seconds,
                "waiting": waits.seconds() / seconds,
                "peak_bytes": _peak_bytes(device),
                "recipe_steps": getattr(module, "steps_per_mixture", None) or trainer.max_steps,
                "device": torch.cuda.get_device_name(device) if device.type == "cuda" else "CPU",
            }
            if trainer.is_global_zero:
                write_json(Path(trainer.default_root_dir, TIMES), times)


def _peak_bytes(device: torch.device) -> int:
    if device.type == "cuda":
        return torch.cuda.max_memory_allocated(device)
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


class CpuComparison(Callback):
    """After the fit, takes a step's loss and gradient on the CPU and on the device.

    Both have the fit's last weights, the first example of its last batch, and the same random
    numbers. Their relative differences are written into the run as `DIFFERENCES`.
    """

    def on_train_batch_end(
        self, trainer: Trainer, module: LightningModule, outputs: Any, batch: Any, *_: Any
    ) -> None:
        self.batch = batch

    def on_fit_end(self, trainer: Trainer, module: LightningModule) -> None:
        torch.backends.cudnn.allow_tf32 = False  # It keeps 10 of a float's 23 bits.
        torch.set_float32_matmul_precision("highest")
        example = {key: value[:1] for key, value in self.batch.items() if torch.is_tensor(value)}
        expected = loss_and_gradient(module, example, torch.device("cpu"))
        found = loss_and_gradient(module, example, trainer.strategy.root_device)
        differences = {
            name: float((found[name] - expected[name]).norm() / expected[name].norm())
            for name in expected
        }
        write_json(Path(trainer.default_root_dir, DIFFERENCES), differences)


def loss_and_gradient(
    module: Any, batch: Mapping[str, Tensor], device: torch.device
) -> dict[str, Tensor]:
    """The terms of the `loss`, and the `gradient` of their sum, each as one vector on the CPU."""
    module.to(device).train().zero_grad()
    with CpuRandomness():
        terms = module.loss_terms({key: value.to(device) for key, value in batch.items()})
    loss = torch.stack(list(terms.values()))
    loss.sum().backward()
    gradients = [
        torch.zeros(weight.numel()) if weight.grad is None else weight.grad.flatten().cpu()
        for weight in module.parameters()
    ]
    return {"loss": loss.detach().cpu().double(), "gradient": torch.cat(gradients).double()}


class CpuRandomness(TorchFunctionMode):
    """Draws noise and dropout from one seed on the CPU, since each device has its own generator."""

    def __init__(self) -> None:
        super().__init__()
        self.generator = torch.Generator().manual_seed(0)

    def __torch_function__(
        self, function: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        kwargs = kwargs or {}
        if function is torch.nn.functional.dropout:
            return self._dropout(*args, **kwargs)
        result = function(*args, **kwargs)
        if function in (torch.rand, torch.rand_like):
            return torch.rand(result.shape, generator=self.generator).to(result)
        if function in (torch.randn, torch.randn_like):
            return torch.randn(result.shape, generator=self.generator).to(result)
        return result

    def _dropout(self, values: Tensor, p: float, training: bool, inplace: bool) -> Tensor:
        if not (training and p):
            return values
        kept = torch.rand(values.shape, generator=self.generator) >= p
        return values * kept.to(values) / (1 - p)
