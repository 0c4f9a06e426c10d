"""A scikit-learn estimator in the place of a network."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from emgdl.core.errors import require
from emgdl.core.seeds import seeded_numpy
from emgdl.models.fitted import Batches, drawn_seed

_LEAST_PROBABILITY = 1e-12


class Estimator(nn.Module):
    """It gets rows of features; with `whole_windows`, windows x channels x time if it takes those."""

    only_fits_itself = True
    needs_pickle = True

    def __init__(self, input_shape: tuple[int, ...], classes: int, estimator: Any, whole_windows: bool) -> None:
        super().__init__()
        self.template, self.outputs, self.whole_windows = estimator, classes, whole_windows
        self.fitted: Any = None

    def check(self, fit_method: str) -> None:
        from sklearn.base import is_classifier, is_regressor

        name = type(self.template).__name__
        require(
            hasattr(self.template, "fit") and hasattr(self.template, "predict"),
            f"The estimator {name} needs the methods fit and predict. End a pipeline with a classifier or a regressor.",
        )
        is_other, wanted = {"fit": (is_regressor, "classifier"), "fit_targets": (is_classifier, "regressor")}[
            fit_method
        ]
        require(
            not (hasattr(self.template, "get_params") and is_other(self.template)),
            f"This data needs a {wanted}, and {name} is none. Choose another estimator.",
        )

    def fit(self, batches: Batches) -> None:
        x, y = (torch.cat(part).cpu().numpy() for part in zip(*batches, strict=True))
        self.fitted = self._fitted(x.astype(float), y)

    def fit_targets(self, batches: Batches) -> None:
        self.fit((x, y.squeeze(1)) for x, y in batches)

    def forward(self, x: Tensor) -> Tensor:
        """Logits. Those of an estimator without probabilities are its decision function, or certain."""
        scores = np.full((len(x), self.outputs), np.log(_LEAST_PROBABILITY))
        if (fitted := self.fitted) is not None:
            rows, classes = self._rows(x), getattr(fitted, "classes_", slice(None))
            if hasattr(fitted, "predict_proba"):
                scores[:, classes] = np.log(np.clip(fitted.predict_proba(rows), _LEAST_PROBABILITY, None))
            elif hasattr(fitted, "decision_function"):
                values = fitted.decision_function(rows)
                scores[:] = values.min() - 100
                scores[:, classes] = np.stack([-values / 2, values / 2], 1) if values.ndim == 1 else values
            else:
                scores[np.arange(len(x)), fitted.predict(rows).astype(int)] = 0
        return torch.from_numpy(scores).to(x)

    def regress(self, x: Tensor) -> Tensor:
        return torch.from_numpy(np.reshape(self.fitted.predict(self._rows(x)), (len(x), self.outputs))).to(x)

    def _rows(self, x: Tensor) -> np.ndarray:
        return (x if self.whole_windows else x.flatten(1)).detach().cpu().double().numpy()

    def _fitted(self, x: np.ndarray, y: np.ndarray) -> Any:
        from sklearn.base import clone

        with seeded_numpy(drawn_seed()):
            if self.whole_windows:
                try:
                    (estimator := clone(self.template, safe=False)).fit(x, y)
                    return estimator
                except ValueError as error:
                    if "dim" not in str(error):
                        raise
                    self.whole_windows = False
            (estimator := clone(self.template, safe=False)).fit(x.reshape(len(x), -1), y)
            return estimator
