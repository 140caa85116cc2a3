"""`--compile true`: a callback that runs a method's networks through `torch.compile`."""

from contextlib import ExitStack
from typing import Any

import torch
from lightning import Callback, LightningModule, Trainer

from lightning_sep.core.method import Method
from lightning_sep.errors import InputError
from lightning_sep.nn.compiling import Compiler


class Compile(Callback):
    """Compiles the networks of a method, and of the priors that it searches, for one command.

    The validations of a `fit` are not compiled, since their shapes would take new graphs.

    Args:
        backend: As in `torch.compile`, and so are the others.
    """

    def __init__(
        self,
        backend: str = "inductor",
        mode: str | None = None,
        fullgraph: bool = False,
        dynamic: bool | None = None,
    ) -> None:
        self.options: dict[str, Any] = {"backend": backend, "mode": mode}
        self.options |= {"fullgraph": fullgraph, "dynamic": dynamic}
        self._module: Method | None = None
        self._eager = ExitStack()

    def on_train_start(self, trainer: Trainer, module: Any) -> None:
        self._compile(module)

    def on_test_start(self, trainer: Trainer, module: Any) -> None:
        self._compile(module)

    def on_predict_start(self, trainer: Trainer, module: Any) -> None:
        self._compile(module)

    def on_validation_start(self, trainer: Trainer, module: Any) -> None:
        if trainer.state.fn == "fit":
            self._run_eagerly()
        else:
            self._compile(module)

    def on_validation_end(self, trainer: Trainer, module: LightningModule) -> None:
        self._eager.close()

    def on_train_batch_start(self, trainer: Trainer, *_: Any) -> None:
        # The first batch initialises a flow's ActNorm layers, which would take a graph of its own.
        if trainer.global_step == 0:
            self._run_eagerly()

    def on_train_batch_end(self, *_: Any) -> None:
        self._eager.close()

    def on_exception(self, trainer: Trainer, module: LightningModule, error: BaseException) -> None:
        self._restore()

    def teardown(self, trainer: Trainer, module: LightningModule, stage: str) -> None:
        self._restore()

    def _compile(self, module: Method) -> None:
        self._check_compiler(module.device)
        self._module = module
        module.compile_networks(Compiler(**self.options))

    def _run_eagerly(self) -> None:
        self._eager.enter_context(torch.compiler.set_stance("force_eager"))

    def _restore(self) -> None:
        self._eager.close()
        if self._module:
            self._module.restore_networks()
            self._module = None

    def _check_compiler(self, device: torch.device) -> None:
        """Fail in one line now, and not in a hundred at the first step."""
        try:
            torch.compile(_probe, **self.options)(torch.ones(8, device=device))
        except Exception as error:  # Each tool that is missing fails in a way of its own.
            reason = str(error).strip().partition("\n")[0]
            tools = "a C++ compiler, such as g++" if device.type == "cpu" else "Triton and gcc"
            raise InputError(
                f"compile: torch.compile does not work on this machine ({reason}); "
                f"install {tools}, or give --compile false"
            ) from error


def _probe(values: torch.Tensor) -> torch.Tensor:
    return values.sin() + 1
