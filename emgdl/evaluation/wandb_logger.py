"""Lightning's logger for Weights & Biases, with one row for each epoch."""

from collections.abc import Mapping
from typing import Any

from lightning.pytorch.loggers import WandbLogger


class RowLogger(WandbLogger):
    """What a module logs joins the epoch's row of the curves."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self._latest: dict[str, float] = {}

    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        self._latest |= metrics

    def log_hyperparams(self, params: Any) -> None:
        self.experiment.config.update({"hyperparameters": dict(params)}, allow_val_change=True)

    def log_row(self, row: dict[str, float]) -> None:
        values, self._latest = self._latest | {key: value for key, value in row.items() if key != "step"}, {}
        # Under the row's own step, so that a resumed run drops the rows that it already has.
        self.experiment.log(values, int(row["step"]), True)
