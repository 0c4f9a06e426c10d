"""What every model of a system's dynamics can do."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from emgdl.core.registry import Registry
from emgdl.models.fitted import SizedByFit
from emgdl.sysid.series import Segment, joined

Parameters = dict[str, Any]
"""A fitted model's numbers, lists and curves by name, as JSON holds them. Each kind of model has its own."""
DYNAMICS = Registry(
    "model",
    {
        "takagi-sugeno": "emgdl.sysid.fuzzy:FuzzyDynamics",
        "takagi-sugeno-tuned": "emgdl.sysid.fuzzy:TunedFuzzyDynamics",
        "mass-spring-damper": "emgdl.sysid.output_error:MassSpringDamper",
        "arx": "emgdl.sysid.linear:ARX",
        "hammerstein": "emgdl.sysid.output_error:Hammerstein",
        "narx": "emgdl.sysid.narx:NARX",
    },
)


@dataclass(frozen=True)
class Horizon:
    """How many samples back a model may look at the input and at the output, and their `rate` in Hz."""

    input_delay: int
    output_delay: int
    rate: float

    @property
    def lead(self) -> int:
        """The samples at the start of a segment that are given, not predicted."""
        return max(self.input_delay, self.output_delay)


class Dynamics(SizedByFit, ABC):
    """y(k) from earlier u and y, in the recording's units. All that a fit finds is in the module's tensors."""

    def __init__(self, horizon: Horizon) -> None:
        super().__init__()
        self.horizon = horizon

    @abstractmethod
    def fit(self, segments: list[Segment]) -> None:
        """Finds the parameters."""

    @abstractmethod
    def one_step(self, segment: Segment) -> np.ndarray:
        """Each output after the lead, from the measured ones before it."""

    @abstractmethod
    def free_run(self, u: np.ndarray, first: np.ndarray) -> np.ndarray:
        """The outputs that follow the `first`, which are at least the lead, each from the model's own before it."""

    @abstractmethod
    def described(self) -> Parameters:
        """What was fitted, as plain numbers."""


class LaggedNetwork(Dynamics):
    """A `network` from u(k - i) and y(k - j), for some delays i and j, to y(k). It sees them scaled to its `span`."""

    span: tuple[float, float]
    network: torch.nn.Module
    input_delays: Tensor
    output_delays: Tensor
    ranges: Tensor

    def __init__(self, horizon: Horizon) -> None:
        super().__init__(horizon)
        self.register_buffer("input_delays", torch.ones(1, dtype=torch.long))
        self.register_buffer("output_delays", torch.ones(1, dtype=torch.long))
        self.register_buffer("ranges", torch.zeros(2, 2, dtype=torch.float64))

    def fit_ranges(self, segments: list[Segment]) -> None:
        self.replace(
            ranges=np.array([[bounds.min(), bounds.min() + (np.ptp(bounds) or 1)] for bounds in joined(segments)])
        )

    def scaled(self, u: np.ndarray, y: np.ndarray) -> Segment:
        pairs = zip((u, y), self.ranges.tolist(), strict=True)
        return Segment(*(_mapped(values, bounds, self.span) for values, bounds in pairs))

    def in_units(self, values: np.ndarray, signal: int = 1) -> np.ndarray:
        """Undoes `scaled`, for the input (0) or the output (1)."""
        return _mapped(values, self.span, self.ranges[signal].tolist())

    def table(self, segments: list[Segment]) -> tuple[Tensor, Tensor]:
        """What the network gets, samples x delays, and what it should give, samples x 1."""
        scaled, lead = [self.scaled(*segment) for segment in segments], self.horizon.lead
        x = lagged(scaled, self.input_delays.tolist(), self.output_delays.tolist(), lead)
        return torch.from_numpy(x), torch.from_numpy(joined(scaled, lead).y[:, None])

    @torch.inference_mode()
    def one_step(self, segment: Segment) -> np.ndarray:
        return self.in_units(self.network(self.table([segment])[0])[:, 0].numpy())

    @torch.inference_mode()
    def free_run(self, u: np.ndarray, first: np.ndarray) -> np.ndarray:
        u, y = self.scaled(u, np.pad(first, (0, len(u) - len(first))))
        input_delays, output_delays = self.input_delays.numpy(), self.output_delays.numpy()
        for k in range(len(first), len(u)):
            x = np.concatenate([u[k - input_delays], y[k - output_delays]])
            y[k] = self.network(torch.from_numpy(x[None])).item()
        return self.in_units(y[len(first) :])


def lagged(segments: list[Segment], input_delays: Sequence[int], output_delays: Sequence[int], lead: int) -> np.ndarray:
    """A row for each sample after a segment's `lead`: u at each of its delays, then y at each of its own."""
    return np.vstack(
        [
            np.column_stack(
                [*(u[lead - i : len(u) - i] for i in input_delays), *(y[lead - j : len(y) - j] for j in output_delays)]
            )
            for u, y in segments
        ]
    )


def _mapped(values: np.ndarray, source: Sequence[float], target: Sequence[float]) -> np.ndarray:
    return target[0] + (values - source[0]) * (target[1] - target[0]) / (source[1] - source[0])
