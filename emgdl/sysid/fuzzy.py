"""y(k) = f(u(k - i), y(k - j)) as a Takagi-Sugeno system of order zero, with a search for the delays i and j."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from scipy.optimize import least_squares
from torch import Tensor

from emgdl.models.fuzzy.takagi_sugeno import TakagiSugeno
from emgdl.sysid.dynamics import Horizon, LaggedNetwork, Parameters
from emgdl.sysid.series import Segment

SETS = ("low", "medium", "high")
_SLOPE, _LEARNING_RATE, _EPOCHS = 2.0, 0.003, 10
_SAMPLES_PER_RUN, _PULL, _NUDGE, _MOST_TRIALS = 100, 1e-2, 1e-6, 40


class FuzzyDynamics(LaggedNetwork):
    """Three bells for each of the two inputs, and nine rules. `search` has each pair's RMSE, input x output delays."""

    span = (0.0, 1.0)
    network: TakagiSugeno
    search: Tensor

    def __init__(self, horizon: Horizon) -> None:
        super().__init__(horizon)
        self.network = TakagiSugeno(2, 1).double()
        self.register_buffer("search", torch.zeros(horizon.input_delay, horizon.output_delay, dtype=torch.float64))

    def fit(self, segments: list[Segment]) -> None:
        self.fit_ranges(segments)
        # Every pair meets the samples in the same order, and the best goes on from the epoch that it was judged by.
        random_state = torch.get_rng_state()

        def first_epoch(at: tuple[int, ...]) -> float:
            torch.set_rng_state(random_state)
            self.replace(input_delays=[at[0] + 1], output_delays=[at[1] + 1])
            x, y = self.table(segments)
            self._start(x, y)
            self.network.descend(x, y, _LEARNING_RATE, self._keeping_readable())
            return self.network.solve_consequents(x, y) ** 0.5 * self.ranges[1].diff().item()

        pairs = list(np.ndindex(*self.search.shape))
        for at in pairs:
            self.search[at] = first_epoch(at)
        first_epoch(pairs[int(self.search.argmin())])
        self.network.train_hybrid(*self.table(segments), _EPOCHS, _LEARNING_RATE, self._keeping_readable())

    def described(self) -> Parameters:
        outputs = self.in_units(self.network.consequents.detach().flatten().numpy()).tolist()
        return {
            "input_delay": self.input_delays.item(),
            "output_delay": self.output_delays.item(),
            "delay_search": self.search.tolist(),
            "rules": [
                {"input": SETS[u], "output": SETS[y], "then": output}
                for (u, y), output in zip(self.network.premises.tolist(), outputs, strict=True)
            ],
        }

    @torch.no_grad()
    def curves(self, count: int) -> tuple[Segment, np.ndarray, np.ndarray]:
        """Values over each input's range; their memberships, inputs x sets x values; and the surface f, y x u."""
        points = self.network.points(count)
        surface = self.network(torch.cartesian_prod(*points.T)).view(count, count).T.numpy()
        values = Segment(*(self.in_units(points[:, at].numpy(), at) for at in range(2)))
        return values, self.network.log_memberships(points).exp().permute(2, 1, 0).numpy(), self.in_units(surface)

    @torch.no_grad()
    def _start(self, x: Tensor, y: Tensor) -> None:
        """Neighbouring bells cross at 0.5. A rule gives the output of the sample that fires it most."""
        centres = torch.linspace(*self.span, len(SETS), dtype=x.dtype)[:, None].expand(-1, 2)
        premises = torch.tensor(list(itertools.product(range(len(SETS)), repeat=2)))
        self.network.place(x, centres, torch.full_like(centres, 0.5 / (len(SETS) - 1)), _SLOPE, premises)
        strengths = self.network.log_memberships(x).gather(1, premises.expand(len(x), -1, -1)).sum(-1)
        self.network.consequents.copy_(y[strengths.argmax(0), None])

    def _keeping_readable(self) -> Callable[[], None]:
        return partial(self.network.keep_readable, torch.arange(len(SETS))[:, None].expand(-1, 2))


class TunedFuzzyDynamics(FuzzyDynamics):
    """The same delays and sets, with consequents that are fitted to the error in free run.

    One step ahead, a rule gains most by copying the last output, and in free run the least bias in that copy adds up.
    """

    def fit(self, segments: list[Segment]) -> None:
        super().fit(segments)
        self._tune(segments)

    @torch.no_grad()
    def _tune(self, segments: list[Segment]) -> None:
        lead, rules = self.horizon.lead, len(self.network.premises)
        length = min(lead + _SAMPLES_PER_RUN, max(len(segment.u) for segment in segments))
        scaled = [torch.from_numpy(np.stack(self.scaled(*part))) for part in segments if len(part.u) >= length]
        u, y = torch.cat([part.unfold(1, length, length - lead) for part in scaled], 1)
        # Rules that ignore the last output cannot run away, so the search starts from the best of those.
        x, target = self.table(segments)
        by_input = self.network.firing(x).view(len(x), len(SETS), len(SETS)).sum(-1)
        start = np.linalg.lstsq(by_input.numpy(), target[:, 0].numpy())[0].repeat(len(SETS))

        def errors(consequents: np.ndarray) -> np.ndarray:
            missed = (self._runs(torch.from_numpy(consequents), u, y) - y)[..., lead:].flatten(1).numpy()
            # The pull keeps a rule that seldom fires near its start.
            return np.hstack([missed / np.sqrt(missed.shape[1]), _PULL * (consequents - start)])

        def jacobian(consequents: np.ndarray) -> np.ndarray:
            nudged = errors(consequents + _NUDGE * np.eye(rules + 1, rules))
            return (nudged[:-1] - nudged[-1]).T / _NUDGE

        found = least_squares(
            lambda weights: errors(weights[None])[0], start, jacobian, ftol=1e-5, max_nfev=_MOST_TRIALS
        ).x
        self.network.consequents.copy_(torch.from_numpy(found).view_as(self.network.consequents))

    def _runs(self, consequents: Tensor, u: Tensor, y: Tensor) -> Tensor:
        """Candidates x runs x time: each row of `consequents` in free run, from the start of each row of `y`."""
        runs, i, j = y.repeat(len(consequents), 1, 1), int(self.input_delays), int(self.output_delays)
        u = u.expand_as(runs)
        for k in range(self.horizon.lead, y.shape[1]):
            firing = self.network.firing(torch.stack([u[..., k - i], runs[..., k - j]], -1).flatten(0, 1))
            runs[..., k] = (firing.view(*runs.shape[:2], -1) * consequents[:, None]).sum(-1)
        return runs
