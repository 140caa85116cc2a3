"""A convolution of five taps by Winograd's F(4, 5) (Lavin and Gray, 2016).

Four outputs take 8 products of matrices in place of 20:

    Y = A^T [(G g) * (B^T d)]

for the taps g and a tile d of 8 inputs. In float32 its relative error is a few millionths.
"""

from functools import cache

import torch
from torch import Tensor

TAPS, OUTPUTS = 5, 4
POINTS = (0, 1, -1, 2, -2, 1 / 2, -1 / 2)
"""Where the polynomials are evaluated, besides at infinity."""
TILE = len(POINTS) + 1


def transformed_taps(weight: Tensor) -> Tensor:
    """`G g`, `(TILE, input, output)`, of a convolution's `(output, input, TAPS)` weight."""
    taps = torch.einsum("pk,oik->pio", _transforms()[0], weight.double())
    return taps.to(weight).contiguous()


class WinogradConv:
    """`conv1d` with `same` padding, in memory that serves any number of calls and of weights.

    Attributes:
        input: `(frame, input)`, which the caller fills.
        input_grad: The same shape. `backward` adds to it.
    """

    def __init__(self, like: Tensor, frames: int, inputs: int, outputs: int) -> None:
        self.tiles = -(-frames // OUTPUTS)
        self._to_points, self._to_outputs = (matrix.to(like) for matrix in _transforms()[1:])
        padded, padded_grad = like.new_zeros(2, (self.tiles + 1) * OUTPUTS, inputs)
        self.input, self.input_grad = (x[TAPS // 2 :][:frames] for x in (padded, padded_grad))
        self._overlapping = padded.unfold(0, TILE, OUTPUTS).permute(2, 0, 1)
        self._overlapping_grad = padded_grad.unfold(0, TILE, OUTPUTS).permute(2, 0, 1).chunk(2)
        self._inputs, self._points = like.new_empty(2, TILE, self.tiles, inputs)
        self._products = like.new_empty(TILE, self.tiles, outputs)
        self._outputs = like.new_empty(OUTPUTS, self.tiles, outputs)

    def forward(self, taps: Tensor) -> Tensor:
        """The output, `(tile, OUTPUTS, output)`, which the next call overwrites."""
        self._inputs.copy_(self._overlapping)
        _transform(self._to_points, self._inputs, self._points)
        torch.bmm(self._points, taps, out=self._products)
        _transform(self._to_outputs, self._products, self._outputs)
        return self._outputs.transpose(0, 1)

    def backward(self, taps: Tensor, grad: Tensor) -> None:
        """Take the output's gradient, `(tile * OUTPUTS, output)`, which is 0 past the frames."""
        self._outputs.transpose(0, 1).copy_(grad.view(self.tiles, OUTPUTS, -1))
        _transform(self._to_outputs.T, self._outputs, self._products)
        torch.bmm(self._products, taps.mT, out=self._points)
        _transform(self._to_points.T, self._points, self._inputs)
        for half, of_tiles in zip(self._overlapping_grad, self._inputs.chunk(2), strict=True):
            half.add_(of_tiles)


def _transform(matrix: Tensor, tiles: Tensor, out: Tensor) -> None:
    """Multiply along the first axis of `(place, tile, channel)`."""
    torch.mm(matrix, tiles.flatten(1), out=out.flatten(1))


@cache
def _transforms() -> tuple[Tensor, Tensor, Tensor]:
    """G, B^T and A^T, by the construction of Toom and Cook."""
    return _vandermonde(TAPS), _vandermonde(TILE).inverse().T, _vandermonde(OUTPUTS).T


def _vandermonde(count: int) -> Tensor:
    """Maps the `count` coefficients of a polynomial to its values at the points and at infinity."""
    finite = torch.linalg.vander(torch.tensor(POINTS, dtype=torch.float64), N=count)
    return torch.cat([finite, torch.eye(count, dtype=torch.float64)[-1:]])
