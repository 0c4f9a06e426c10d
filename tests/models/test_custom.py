"""A user's own network."""

import sys

import pytest
from support import FLAGS, FOLDER
from torch import nn

import emgdl
from emgdl import EmgdlError

SOURCE = """
from torch import nn

class Net(nn.Sequential):
    def __init__(self, input_shape, classes, width=16):
        layers = nn.Conv1d(input_shape[0], width, 3), nn.ReLU(), nn.AdaptiveAvgPool1d(1), nn.Flatten()
        super().__init__(*layers, nn.Linear(width, classes))
"""
BRIEF = {"training.steps": 120, "training.batch_size": 48, "training.learning_rate": 0.03}


@pytest.fixture
def net():
    exec(SOURCE, names := {"__name__": "a_notebook"})
    return names["Net"]


def test_it_is_evaluated_and_must_be_handed_to_load(net, cohort):
    run = emgdl.evaluate(cohort, None, "within-session", network=net, subjects="S1", overrides=BRIEF, **FOLDER)
    assert run.scores["none"]["accuracy"] > 0.6
    with pytest.raises(EmgdlError, match="network="):
        emgdl.load(run.folder / "fold-0/model")
    assert type(emgdl.load(run.folder / "fold-0/model", network=net).network) is net
    with pytest.raises(EmgdlError, match="does not fit this network"):
        emgdl.load(run.folder / "fold-0/model", network=net((8, 100), 6, width=3))


def test_a_ready_module_is_left_as_it_was(net, cohort):
    module = net((8, 100), 6)
    before = module[0].weight.clone()
    model = emgdl.train(cohort, network=module, subjects="S1", overrides={"training.steps": 3}, **FOLDER)
    assert module[0].weight.equal(before) and not model.network[0].weight.equal(before)


def test_a_recipe_names_it_but_loading_never_imports_it(cli, cohort, tmp_path):
    (tmp_path / "my_networks.py").write_text(SOURCE)
    (tmp_path / "mine.yaml").write_text(
        "representation: {name: raw}\ntraining: {name: gradient, steps: 3}\n"
        "model: {class_path: my_networks.Net, init_args: {width: 5}}\n"
    )
    assert cli("train", "--recipe", "mine.yaml", "--data", cohort, *FLAGS, "--out", "model").status == 0
    net = sys.modules.pop("my_networks").Net
    cli("export", "model").refused("my_networks.Net")
    assert "my_networks" not in sys.modules
    assert emgdl.load("model", network=net).network[0].out_channels == 5


def test_a_wrong_shape_is_refused_before_training(cohort):
    with pytest.raises(EmgdlError, match="batch x 6 logits"):
        emgdl.evaluate(cohort, network=nn.Flatten(), **FOLDER)
