"""`emgdl pretrain`."""

from typing import Any

from emgdl import api
from emgdl.cli.data_flags import add_data
from emgdl.cli.flags import MODEL, OVERRIDES, Declare, add_device, add_recipe
from emgdl.core.errors import require

_RUNNING = ("out", "device", "slurm", "detach", "wandb")


def declare(command: Declare) -> None:
    pretrain = command("pretrain", _pretrain, "train a model to start from, with labels or without", OVERRIDES)
    add_recipe(pretrain, "pretrain")
    pretrain.add_argument(
        "--objective",
        metavar="O,...",
        help="labels, masked or vicreg (default: the labels, and the other two if a data set has none)",
    )
    pretrain.add_argument("--from", dest="from_model", metavar="MODEL", help=f"go on from its weights: {MODEL}")
    pretrain.add_argument("--out", metavar="MODEL", help="the new model's folder, with its log (required)")
    group = pretrain.add_argument_group("running")
    add_device(group)
    group.add_argument("--slurm", metavar="PROFILE", help="send it to Slurm: cpu, gpu or a YAML file")
    group.add_argument("--detach", action="store_true", help="with --slurm: do not wait; see 'emgdl status'")
    group.add_argument("--wandb", metavar="PROJECT", help="log to this project of Weights & Biases")
    add_data(pretrain, "(default: simulated); a folder may lack labels")
    pretrain.set_defaults(show_config=_print_config)


def _print_config(**flags: Any) -> None:
    from emgdl.api.pretraining import pretraining_settings_of
    from emgdl.core.files import to_yaml

    settings = pretraining_settings_of(**{key: value for key, value in flags.items() if key not in _RUNNING})
    print(to_yaml(settings.config()), end="")


def _pretrain(**flags: Any) -> None:
    require("out" in flags, "Name the new model's folder with --out MODEL.")
    model = api.pretrain(**flags)
    if isinstance(model, api.Status):
        print(model)
        return
    training, data = model.recipe.training, model.origin.data
    objectives = ", ".join(["labels"] * training["labels"] + list(training["self_supervised"]))
    print(
        f"Pretrained '{model.recipe.name}' on '{data['name']}'{' (simulated data)' * data['simulated']}: {objectives}"
    )
    print(f"Model: {flags['out']}")
