"""What every registered model must do."""

import numpy as np
import pytest
import torch
from support import FOLDER, accuracy, same_weights, session_of

import emgdl
from emgdl.core.electrodes import Electrodes
from emgdl.models.registry import MODELS, build_network
from emgdl.training.fit import seeded

SHORT = {"training.steps": 60, "training.batch_size": 48, "atlas": None, "unlabelled": {}, "labelled": {}}
# For each model, a recipe that has it.
RECIPES = {
    "lda": ("lda", {}),
    "logistic": ("lda", {"model.name": "logistic"}),
    "knn": ("knn", {}),
    "svm": ("svm", {}),
    "forest": ("forest", {"model.trees": 10}),
    "mlp": ("moments-mlp", {"training.epochs": 8}),
    "rbf": ("moments-rbf", {}),
    "lvq": ("moments-lvq", {}),
    "ftmc": ("moments-ftmc", {}),
    "anfis": ("moments-anfis", {}),
    "cnn": ("cnn-stft", SHORT),
    "tcn": ("tcn", SHORT),
    "lstm": ("cnn-lstm", SHORT),
    "gru": ("gru", SHORT),
    "transformer": ("transformer", SHORT),
    "array-encoder": ("encoder", SHORT),
}
each_model = pytest.mark.parametrize("name", RECIPES)


def test_no_registered_model_is_missing_here():
    # timm builds other people's image networks; tests/cli/test_recipes.py trains one.
    assert set(RECIPES) == set(MODELS) - {"timm"}


def fitted(name, x, labels, classes, ring=False):
    with seeded(0):
        network = build_network(
            {"name": name} | ({"max_rules": 4} if name == "anfis" else {}),
            x.shape[1:],
            classes,
            Electrodes.of(x.shape[1], ring),
        )
        if hasattr(network, "fit"):
            network.fit([(x, labels)])
    return network


@each_model
@pytest.mark.parametrize(
    "shape", [(1, 1), (1, 5), (1, 53), (3, 41), (7, 3, 5), (1, 2, 19), (2, 1, 1), (1,), (13,)], ids=str
)
def test_odd_shapes_give_a_finite_logit_for_each_class(name, shape):
    x = torch.randn(40, *shape, generator=torch.Generator().manual_seed(0))
    network = fitted(name, x, torch.arange(40) % 3, 3, ring=len(shape) > 1 and shape[0] > 2)
    assert network.train()(x).shape == (40, 3)
    together, alone = network.eval()(x), network(x[:1])
    assert together.isfinite().all()
    torch.testing.assert_close(alone.softmax(1), together[:1].softmax(1), atol=1e-3, rtol=0)


@pytest.mark.parametrize("name", [name for name in RECIPES if hasattr(MODELS[name], "fit")])
def test_a_class_without_windows_is_never_chosen_and_a_constant_input_does_no_harm(name):
    labels = torch.tensor([0, 2]).repeat(30)
    x = torch.randn(60, 3, generator=torch.Generator().manual_seed(0)) + 8 * labels[:, None]
    x[:, 1] = 0
    assert torch.equal(fitted(name, x, labels, 3)(x).argmax(1), labels)


@each_model
def test_it_learns_repeats_itself_and_survives_saving(name, cohort, tmp_path):
    recipe, overrides = RECIPES[name]
    model, again = (
        emgdl.train(cohort, recipe, out=out, subjects="S1", sessions="day1", overrides=overrides, **FOLDER)
        for out in (tmp_path / "model", None)
    )
    assert model.recipe.model["name"] == name
    assert same_weights(model, again)
    recordings = session_of(cohort, "S1", "day2")
    assert accuracy(model, recordings) > 0.6
    loaded = emgdl.load(tmp_path / "model")
    assert same_weights(model, loaded)
    np.testing.assert_array_equal(loaded.predict(recordings[0][0])[1], model.predict(recordings[0][0])[1])


@pytest.mark.parametrize("name", [name for name in RECIPES if name != "forest"])
def test_it_leaves_no_tensor_on_the_cpu(name):
    # The forest reads its depth from a tensor, which the meta device cannot give.
    x = torch.randn(40, 4, 30)
    network = fitted(name, x, torch.arange(40) % 3, 3, ring=True).eval().to("meta")
    assert network(x.to("meta")).device.type == "meta"
