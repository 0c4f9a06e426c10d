"""A NARX network: one layer of tanh units on all the delays, trained one step ahead with Bayesian regularisation."""

import numpy as np
import torch
from torch import Tensor, nn

from emgdl.models.outputs import weight_count
from emgdl.sysid.dynamics import Horizon, LaggedNetwork, Parameters
from emgdl.sysid.series import Segment
from emgdl.training.second_order.objective import SquaredError
from emgdl.training.second_order.solvers import BayesianRegularisation

_UNITS, _EPOCHS = 6, 100


class NARX(LaggedNetwork):
    """`evidence` has the effective number of weights, and the noise's standard deviation in the output's unit."""

    span = (-1.0, 1.0)
    evidence: Tensor

    def __init__(self, horizon: Horizon) -> None:
        super().__init__(horizon)
        self.replace(input_delays=range(1, horizon.input_delay + 1), output_delays=range(1, horizon.output_delay + 1))
        inputs = horizon.input_delay + horizon.output_delay
        self.network = nn.Sequential(nn.Linear(inputs, _UNITS), nn.Tanh(), nn.Linear(_UNITS, 1)).double()
        self.register_buffer("evidence", torch.zeros(2, dtype=torch.float64))

    def fit(self, segments: list[Segment]) -> None:
        self.fit_ranges(segments)
        table = self.table(segments)
        solver, error = BayesianRegularisation(), SquaredError(self.network, lambda: [table])
        for _ in range(_EPOCHS):
            if not solver.step(error):
                break
        self.replace(evidence=np.array([solver.gamma, solver.noise * self.ranges[1].diff().item() / 2]))

    def described(self) -> Parameters:
        effective, noise = self.evidence.tolist()
        return {"weights": weight_count(self.network), "effective_weights": effective, "noise": noise}
