"""An epoch of Levenberg-Marquardt beside the torch-levenberg-marquardt package, on the same networks and windows.

pip install torch-levenberg-marquardt, then: python benchmarks/second_order.py
"""

import copy
import time

import torch
import torch_levenberg_marquardt as peer
from figures import hardware, publish, table

from emgdl.data import EMGDataModule
from emgdl.models.deep.mlp import MLP
from emgdl.models.outputs import NetworkOutputs
from emgdl.training.second_order.module import LeastSquares
from emgdl.training.second_order.objective import SquaredError
from emgdl.training.second_order.solvers import LevenbergMarquardt

WINDOWS, EPOCHS = 4000, 3
NETWORKS = [
    ("features17", 20, "classes"),
    ("features17", 20, "index"),
    ("moments", 10, "classes"),
    ("moments", [5] * 8, "classes"),
]


def windows_of(features):
    data = EMGDataModule("myo-dev", representation=features, batch_size=WINDOWS)
    data.setup("fit")
    return next(iter(data.train_dataloader()))


class Clocked(LeastSquares):
    def on_train_start(self):
        self.started = time.perf_counter()


def ours(network, x, y):
    """Trains, and returns when the first epoch began, as `theirs` does."""
    module = Clocked(LevenbergMarquardt(), SquaredError(network, lambda: [(x, y)]))
    module.run(EPOCHS, "cpu")
    return module.started


def theirs(network, x, y):
    # Its fastest settings here: Cholesky's method, and the Jacobian in slices that fit the memory.
    module = peer.training.LevenbergMarquardtModule(
        network, peer.loss.MSELoss(), solve_method="cholesky", max_batch_size=500
    )
    started = time.perf_counter()
    for _ in range(EPOCHS):
        module.training_step(x, y)
    return started


def timed(train, network, x, y):
    """Seconds an epoch, and the mean squared error at the end."""
    started = train(network := copy.deepcopy(network), x, y)
    return (time.perf_counter() - started) / EPOCHS, float((network(x).detach() - y).square().mean())


def main():
    rows = []
    for features, hidden, outputs in NETWORKS:
        torch.manual_seed(0)
        x, labels = windows_of(features)
        mlp = MLP(x.shape[1:], 7, hidden=hidden, activation="tanh", outputs=outputs)
        network, y = NetworkOutputs(mlp), mlp.coding.codes[labels]
        rounds = [[timed(train, network, x, y) for train in (ours, theirs)] for _ in range(2)]
        (own, own_error), (other, other_error) = map(min, zip(*rounds, strict=True))
        sizes = [x.shape[1], *(hidden if isinstance(hidden, list) else [hidden]), y.shape[1]]
        rows.append(
            [
                "-".join(map(str, sizes)),
                f"**{other / own:.1f}**",
                f"{own:.2f}, {other:.2f}",
                f"{own_error:.3f}, {other_error:.3f}",
            ]
        )
    header = ["network", "times as fast", "seconds an epoch: emgdl, peer", f"error after {EPOCHS} epochs: emgdl, peer"]
    publish("docs/performance.md", "second-order", f"{table(header, rows)}\n\nMeasured on {hardware()}.")


if __name__ == "__main__":
    main()
