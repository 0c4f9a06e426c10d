"""Takagi-Sugeno fuzzy systems, and their hybrid training (Jang 1993)."""

import copy
from collections.abc import Callable

import torch
from torch import Tensor, nn

from emgdl.models.fitted import SizedByFit, least_squares

_WINDOWS_PER_STEP = 64
_WINDOWS_PER_CHUNK = 1024
_RIDGE = 1e-5
_POINTS_TO_COVER = 101
LEAST_COVER = 0.05


class TakagiSugeno(SizedByFit):
    """Batch x inputs -> batch x outputs. Rules fire by the product of their memberships, and are normalised.

    Each input has the same number of sets; `centres` and the others are sets x inputs, and `premises` (rules x inputs)
    says which set a rule asks for. A set is the bell 1 / (1 + |(x - c) / a|^(2b)), or a Gaussian of the spread a.
    `consequents` is rules x terms x outputs: the constant, and in a system of the first order each input's factor.
    """

    premises: Tensor
    bounds: Tensor

    def __init__(self, inputs: int, outputs: int, *, gaussian: bool = False, first_order: bool = False) -> None:
        super().__init__()
        self.gaussian, self.first_order = gaussian, first_order
        self.centres, self.log_widths = nn.Parameter(torch.zeros(1, inputs)), nn.Parameter(torch.zeros(1, inputs))
        self.log_slopes = nn.Parameter(torch.zeros(0 if gaussian else 1, inputs))
        self.consequents = nn.Parameter(torch.zeros(1, 1 + inputs * first_order, outputs))
        self.register_buffer("premises", torch.zeros(1, inputs, dtype=torch.long))
        self.register_buffer("bounds", torch.tensor([[-1.0], [1.0]]).repeat(1, inputs))

    def place(
        self, x: Tensor, centres: Tensor, widths: Tensor, slope: float = 1.0, premises: Tensor | None = None
    ) -> None:
        """Begins anew with these sets, for the training inputs `x`. By default, rule r asks for set r of each input."""
        low, high = x.aminmax(dim=0)
        premises = torch.arange(len(centres))[:, None].expand_as(centres) if premises is None else premises
        log_widths = widths.maximum(1e-3 * (high - low)).clamp_min(1e-6).log()
        self.replace(centres=centres, log_widths=log_widths, premises=premises, bounds=torch.stack([low, high]))
        self.replace(log_slopes=torch.full_like(centres[:0] if self.gaussian else centres, slope).log())
        self.replace(consequents=torch.zeros(len(premises), *self.consequents.shape[1:]))

    def log_memberships(self, x: Tensor) -> Tensor:
        """Batch x sets x inputs. Logarithms, because the product of many memberships is too small for a float."""
        squares = ((x[:, None] - self.centres) / self.log_widths.exp()).square()
        if self.gaussian:
            return -squares / 2
        return -nn.functional.softplus(self.log_slopes.exp() * (squares + 1e-12).log())

    def firing(self, x: Tensor) -> Tensor:
        """Batch x rules, summing to 1."""
        return self.log_memberships(x).gather(1, self.premises.expand(x.shape[0], -1, -1)).sum(-1).softmax(-1)

    def terms(self, x: Tensor) -> Tensor:
        return nn.functional.pad(x, (1, 0), value=1) if self.first_order else torch.ones_like(x[:, :1])

    def regressors(self, x: Tensor) -> Tensor:
        return (self.firing(x)[..., None] * self.terms(x)[:, None]).flatten(1)

    def forward(self, x: Tensor) -> Tensor:
        return self.regressors(x) @ self.consequents.flatten(0, 1)

    def train_hybrid(
        self, x: Tensor, y: Tensor, epochs: int, rate: float, after_step: Callable[[], None] = lambda: None
    ) -> list[float]:
        """Each epoch is gradient descent on the sets, then least squares on the consequents.

        Returns the mean squared error at the start and after each epoch, and keeps the system with the least.
        """
        errors, best = [self.solve_consequents(x, y)], copy.deepcopy(self.state_dict())
        for _ in range(epochs):
            self.descend(x, y, rate, after_step)
            errors.append(self.solve_consequents(x, y))
            if errors[-1] < min(errors[:-1]):
                best = copy.deepcopy(self.state_dict())
        self.load_state_dict(best)
        return errors

    @torch.enable_grad()
    def descend(self, x: Tensor, y: Tensor, rate: float, after_step: Callable[[], None]) -> None:
        """One pass. A step is `rate` long whatever the gradient's size, as in Jang's rule."""
        sets = [self.centres, self.log_widths, *([] if self.gaussian else [self.log_slopes])]
        for rows in torch.randperm(len(x)).split(_WINDOWS_PER_STEP):
            gradients = torch.autograd.grad((self(x[rows]) - y[rows]).square().sum(), sets)
            length = torch.stack([gradient.norm() for gradient in gradients]).norm().clamp_min(1e-12)
            with torch.no_grad():
                for values, gradient in zip(sets, gradients, strict=True):
                    values.sub_(rate * gradient / length)
                after_step()

    @torch.no_grad()
    def solve_consequents(self, x: Tensor, y: Tensor) -> float:
        regressors = torch.cat([self.regressors(rows) for rows in x.split(_WINDOWS_PER_CHUNK)])
        solution = least_squares(regressors, y, _RIDGE)
        self.consequents.copy_(solution.view_as(self.consequents))
        return float((regressors @ solution - y).square().mean())

    @torch.no_grad()
    def keep_readable(self, order: Tensor) -> None:
        """Puts each input's bells back into their `order`, and widens those beside a value that none of them covers."""
        self.centres.scatter_(0, order, self.centres.sort(0).values)
        reach = (self.log_widths + torch.tensor(1 / LEAST_COVER - 1).log() / (2 * self.log_slopes.exp())).exp()
        # Half a step further, so that the values between the points are covered too.
        margin = (self.bounds[1] - self.bounds[0]) / (_POINTS_TO_COVER - 1) / 2
        needed, nearest = (((self.points(_POINTS_TO_COVER)[:, None] - self.centres).abs() + margin) / reach).min(1)
        self.log_widths.add_(torch.ones_like(reach).scatter_reduce(0, nearest, needed, "amax").log())

    def points(self, count: int) -> Tensor:
        """Count x inputs: values spread evenly over each input's range in training."""
        return self.bounds[0].lerp(self.bounds[1], torch.linspace(0, 1, count).to(self.bounds)[:, None])
