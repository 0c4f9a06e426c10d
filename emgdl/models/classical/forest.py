"""A random forest: fitted by scikit-learn's classifier or regressor, and kept as tensors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from emgdl.core.options import PositiveInt
from emgdl.models.fitted import Batches, SizedByFit, drawn_seed, gathered


class Trees(SizedByFit):
    """Batch x inputs -> the mean over the trees of their leaves' `values`. A leaf is its own child on both sides."""

    roots: Tensor
    features: Tensor
    thresholds: Tensor
    children_of: Tensor
    values: Tensor
    depth: Tensor

    def __init__(self, outputs: int) -> None:
        super().__init__()
        for name, shape in {"roots": (1,), "features": (1,), "children_of": (1, 2), "depth": ()}.items():
            self.register_buffer(name, torch.zeros(shape, dtype=torch.int32))
        self.register_buffer("thresholds", torch.zeros(1))
        self.register_buffer("values", torch.ones(1, outputs))

    def forward(self, x: Tensor) -> Tensor:
        nodes = self.roots.expand(len(x), -1)
        for _ in range(int(self.depth)):
            beyond = x.gather(1, self.features[nodes].long()) > self.thresholds[nodes]
            nodes = self.children_of[nodes, beyond.int()]
        return self.values[nodes].mean(1)

    def take(self, trees: Sequence[Any], values: np.ndarray) -> None:
        """Copies scikit-learn's trees; `values` has a row for each of their nodes."""
        counts = [tree.node_count for tree in trees]
        roots = np.cumsum([0, *counts[:-1]])
        children = np.concatenate([np.stack([tree.children_left, tree.children_right], 1) for tree in trees])
        children = np.where(
            children < 0, np.arange(len(children))[:, None], children + np.repeat(roots, counts)[:, None]
        )
        exact = np.concatenate([tree.threshold for tree in trees])
        # Rounded down, a threshold divides single-precision inputs exactly as it did in double precision.
        near = exact.astype(np.float32)
        thresholds = np.where(near > exact, np.nextafter(near, np.float32(-np.inf)), near)
        features, depth = np.concatenate([tree.feature for tree in trees]), max(tree.max_depth for tree in trees)
        self.replace(roots=roots, features=features.clip(0), thresholds=thresholds, children_of=children)
        self.replace(values=values, depth=depth)


class Forest(nn.Module):
    """`trees` trees, each leaf with at least `leaf` windows.

    After Breiman 2001, Machine Learning 45.

    Args:
        input_shape: The shape of one input, channels first.
        classes: The number of outputs: classes, or targets.
        trees: The number of trees.
        leaf: The fewest windows in a leaf.
    """

    def __init__(
        self, input_shape: tuple[int, ...], classes: int, *, trees: PositiveInt = 100, leaf: PositiveInt = 3
    ) -> None:
        super().__init__()
        self.classes, self.count, self.leaf = classes, trees, leaf
        self.trees = Trees(classes)

    def regress(self, x: Tensor) -> Tensor:
        return self.trees(x.flatten(1))

    def forward(self, x: Tensor) -> Tensor:
        return (self.regress(x) + 1e-6).log()

    def fit(self, batches: Batches) -> None:
        from sklearn.ensemble import RandomForestClassifier

        x, labels = gathered(batches)
        forest = RandomForestClassifier(self.count, min_samples_leaf=self.leaf, random_state=drawn_seed())
        trees = [estimator.tree_ for estimator in forest.fit(x.numpy(), labels.numpy()).estimators_]
        shares = np.concatenate([tree.value[:, 0] for tree in trees])
        values = np.zeros((len(shares), self.classes))
        values[:, forest.classes_] = shares / shares.sum(1, keepdims=True)
        self.trees.take(trees, values)

    def fit_targets(self, batches: Batches) -> None:
        from sklearn.ensemble import RandomForestRegressor

        x, targets = gathered(batches)
        settings = {"min_samples_leaf": self.leaf, "max_features": "sqrt", "random_state": drawn_seed()}
        forest = RandomForestRegressor(self.count, **settings).fit(x.numpy(), targets.squeeze(1).numpy())
        trees = [estimator.tree_ for estimator in forest.estimators_]
        self.trees.take(trees, np.concatenate([tree.value[..., 0] for tree in trees]))
