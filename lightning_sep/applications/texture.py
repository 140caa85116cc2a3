"""Texture synthesis: one generator learns a clip's envelopes, and then runs on longer noise."""

import math

import torch
from torch import Tensor, nn
from torch.nn.functional import avg_pool1d, interpolate, normalize

from lightning_sep.contracts import Progress, no_progress
from lightning_sep.nn.optimizers import adam, warm_then_cool

STEPS, HIDDEN, DILATIONS = 300, 32, (1, 2, 4, 12, 36)
SLOW_CHANNELS, KNOT_SECONDS = 3, 0.25
STRETCH = 1.5
"""The factor by which the fitted slow noise is stretched in time, before it is extrapolated."""
COMPRESSION = 0.2
CROP_FRAMES, PATCH_FRAMES, POOLS, DIRECTIONS = 1536, 6, (1, 4, 16), 32


class TextureGenerator(nn.Module):
    """Generates `(band, frame)` envelopes from fitted slow noise and from fresh fast noise.

    The slow noise must reproduce the clip's slow changes of level. The fast noise need only give
    detail with the same statistics, so it has no part of the clip to copy.
    """

    target: Tensor

    def __init__(self, powers: Tensor, frame_rate: float) -> None:
        super().__init__()
        self.register_buffer("target", (powers + 1e-6) ** COMPRESSION)
        (bands, frames), self.span = powers.shape, round(KNOT_SECONDS * frame_rate)
        self.knots = nn.Parameter(0.1 * torch.randn(SLOW_CHANNELS, frames // self.span + 2))
        self.first = nn.Conv1d(SLOW_CHANNELS + bands, HIDDEN, 1)
        self.layers = nn.ModuleList(
            nn.Conv1d(HIDDEN, HIDDEN, 3, padding="same", dilation=step) for step in DILATIONS
        )
        self.last = nn.Conv1d(HIDDEN + bands, bands, 1)
        nn.init.normal_(self.last.weight, std=0.02)

    def forward(self, slow: Tensor) -> Tensor:
        """Map `(channel, frame)` slow noise to compressed envelopes."""
        fast = torch.randn(len(self.target), slow.shape[-1], device=slow.device)
        features = self.first(torch.cat([slow, fast]))
        for layer in self.layers:
            features = features + layer(features.relu())
        estimate = self.last(torch.cat([features, fast])) + fast / 2
        return self.target.mean(dim=1, keepdim=True) * (COMPRESSION * estimate).clamp_max(3).exp()

    @torch.enable_grad()
    def fit(self, progress: Progress = no_progress) -> None:
        """Learn the clip."""
        network = [weights for weights in self.parameters() if weights is not self.knots]
        optimizer = adam([(network, 0.01), ([self.knots], 0.1)], betas=(0.9, 0.98))
        schedule = torch.optim.lr_scheduler.LambdaLR(optimizer, lambda n: warm_then_cool(n, STEPS))
        frames = self.target.shape[-1]
        for step in range(STEPS):
            start = int(torch.randint(max(frames - CROP_FRAMES, 0) + 1, ()))
            crop = slice(start, min(start + CROP_FRAMES, frames))
            estimate = self(self._interpolated(self.knots, self.span)[:, crop])
            target = self.target[:, crop]
            level_loss = avg_pool1d(estimate - target, self.span, self.span // 2).square().mean()
            optimizer.zero_grad()
            (level_loss + statistics_distance(estimate, target)).backward()
            optimizer.step()
            schedule.step()
            progress((step + 1) / STEPS)

    @torch.no_grad()
    def extend(self, frames: int) -> Tensor:
        """New powers, `(band, frames)`. Each band has the clip's own distribution of values."""
        interpolated = self._interpolated(self.knots, round(STRETCH * self.span))
        new_knots = self._extrapolated(max(frames - interpolated.shape[-1], 0) // self.span + 2)
        slow = torch.cat([interpolated, self._interpolated(new_knots, self.span)], dim=1)
        ranks = self(slow[:, :frames]).argsort(dim=1).argsort(dim=1)
        indices = ((ranks + 0.5) / frames * self.target.shape[-1]).long()
        ordered = self.target.sort(dim=1).values
        return ordered.gather(1, indices.clamp_max(ordered.shape[1] - 1)) ** (1 / COMPRESSION)

    def _extrapolated(self, count: int) -> Tensor:
        """Continue the knots by an AR(1) process of their mean, covariance and autocorrelation."""
        mean = self.knots.mean(dim=1, keepdim=True)
        centred = self.knots - mean
        correlation = (centred[:, 1:] * centred[:, :-1]).sum() / (centred.square().sum() + 1e-12)
        mixes = torch.randn(centred.shape[1], count, device=mean.device)
        knots = [centred[:, -1]]
        for innovation in (centred @ mixes / math.sqrt(len(mixes))).T:
            knots.append(correlation * knots[-1] + (1 - correlation**2).sqrt() * innovation)
        lowest, highest = self.knots.aminmax(dim=1, keepdim=True)
        return (mean + torch.stack(knots, dim=1)).clamp(lowest, highest)

    @staticmethod
    def _interpolated(knots: Tensor, span: int) -> Tensor:
        frames = (knots.shape[1] - 1) * span + 1
        return interpolate(knots[None], frames, mode="linear", align_corners=True)[0]


def statistics_distance(estimate: Tensor, target: Tensor) -> Tensor:
    """The sliced Wasserstein distance between two envelopes' patches, at several time scales."""
    total = estimate.new_zeros(())
    for pool in POOLS:
        both = avg_pool1d(torch.stack([estimate, target]), pool, max(pool // 2, 1))
        # Half of the directions see every band alike, as a crackle or a gust does.
        directions = torch.randn(DIRECTIONS, len(target), PATCH_FRAMES, device=target.device)
        directions[::2] += 2 * torch.randn_like(directions[::2, :1])
        directions = normalize(directions.flatten(1)).view_as(directions)
        quantiles, target_quantiles = torch.conv1d(both, directions).sort(dim=-1).values
        total = total + (quantiles - target_quantiles).square().mean()
    return total
