"""The optimisers of the latents. Each is a dataclass of plain values."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from torch import Tensor

from lightning_sep.contracts import Progress
from lightning_sep.errors import InputError, require_positive
from lightning_sep.nn.optimizers import adam
from lightning_sep.search.problem import Problem
from lightning_sep.storage.specs import Configurable


class SearchOptimizer(ABC, Configurable):
    """Solves a `Problem`.

    Attributes:
        takes_batches: Each mixture of a batch gets the result that it would get alone. A line
            search over the whole loss would break that, and so would noise that is not drawn in
            the problem's `random_states`.
        needs_density: It cannot search a `ScorePrior`.
    """

    takes_batches = False
    needs_density = False

    @abstractmethod
    def __call__(self, problem: Problem, steps: int, progress: Progress) -> list[Tensor]:
        """Take `steps` steps, and return each prior's latent.

        A sampler returns several for each mixture, along `(sample batch)`, which are then averaged.
        After each step, it calls `progress`, and `problem.report` for anyone who watches.
        """


@dataclass
class AdamSearch(SearchOptimizer):
    """Gradient descent on the latents by Adam (InstGlow, section III-B).

    Args:
        momentum: Adam's first beta.
        learning_rate: The size of a step, in the latent's units.
    """

    takes_batches = True
    needs_density = True
    learning_rate: float = 0.01
    momentum: float = 0.9

    def __post_init__(self) -> None:
        require_positive(learning_rate=self.learning_rate)
        if not 0 <= self.momentum < 1:
            raise InputError(f"momentum: {self.momentum} is out of range; give 0 <= momentum < 1")

    def __call__(self, problem: Problem, steps: int, progress: Progress) -> list[Tensor]:
        latents = [latent.detach().requires_grad_() for latent in problem.start()]
        problem = problem.with_fixed_weights()
        optimizer = adam([(latents, self.learning_rate)], betas=(self.momentum, 0.999))
        for step in range(steps):
            optimizer.zero_grad()
            # Only into the latents: the priors may be in the middle of their training.
            problem.loss(latents).backward(inputs=latents)
            optimizer.step()
            progress((step + 1) / steps)
            problem.report(step + 1, latents)
        return [latent.detach() for latent in latents]
