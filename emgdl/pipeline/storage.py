"""A saved model: a folder of tensors, settings and a card. Loading runs no pickle and imports nothing that it names."""

import shutil
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import torch
from safetensors import SafetensorError
from safetensors.torch import load_file, save

from emgdl.core.electrodes import Pose
from emgdl.core.errors import cause_of, require, some
from emgdl.core.files import DAMAGE, atomic, read_json, unloadable, write_json, write_text
from emgdl.core.recipe import Recipe, without_hardware
from emgdl.core.recording import Target, WindowSpec
from emgdl.core.version import __version__
from emgdl.models.custom import Network, is_custom
from emgdl.pipeline.adapter_state import restored_adapter, stored_adapter, unstorable_attributes
from emgdl.pipeline.card import model_card
from emgdl.pipeline.model import EMGModel
from emgdl.pipeline.origin import Origin
from emgdl.pipeline.posterior import Posterior
from emgdl.tasks.choice import task_of

# Each version added keys and tensors, with defaults that are what the version before it did.
FORMAT_VERSION = 3


def check_vacant(folder: Path) -> None:
    require(
        not folder.exists() or (folder.is_dir() and not any(folder.iterdir())),
        f"{folder} already exists, and is not overwritten. Choose another --out, or remove it.",
    )


def settings_of_model(model: EMGModel) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "emgdl_version": __version__,
        "classes": model.classes,
        "class_groups": model.class_groups,
        "trained_classes": model.trained_classes,
        "targets": [target._asdict() for target in model.targets],
        "rate": model.rate,
        "window": model.window.stored(),
        "pose": model.pose._asdict(),
        "recipe": asdict(without_hardware(model.recipe)),
        "origin": asdict(model.origin),
        "adapters": {key: stored_adapter(adapter) for key, adapter in model.personal_adapters.items()},
    }


def why_unstorable(model: EMGModel) -> str | None:
    """What only pickle could keep. Loading a pickle can run any code, so no saved model has one."""
    if getattr(model.network, "needs_pickle", False):
        return "a scikit-learn estimator cannot be stored without pickle"
    odd = [name for name, value in model.state_dict().items() if not isinstance(value, torch.Tensor)]
    odd += [name for adapter in model.personal_adapters.values() for name in unstorable_attributes(adapter)]
    return f"{some(odd)} cannot be stored without pickle" if odd else None


def check_storable(model: EMGModel) -> None:
    require(
        not (reason := why_unstorable(model)),
        f"This model cannot be saved: {reason}. Leave out --out, and use it from Python; or keep its state in tensors.",
    )


def holds_online_state(folder: Path) -> bool:
    """Whether a stream has saved its model there, and nothing else lies beside it."""
    with suppress(*DAMAGE):
        ours = {path.name for path in folder.iterdir()} == {"config.json", "model.safetensors", "README.md"}
        return ours and bool(read_json(folder / "config.json")["origin"].get("online"))
    return False


def save_model(model: EMGModel, folder: Path, replace: bool = False) -> None:
    if not replace:
        check_vacant(folder)
    check_storable(model)
    tensors = {name: tensor.detach().cpu().contiguous().clone() for name, tensor in model.state_dict().items()}
    with atomic(folder) as scratch:
        scratch.mkdir()
        (scratch / "model.safetensors").write_bytes(save(tensors))
        write_json(scratch / "config.json", settings_of_model(model))
        write_text(scratch / "README.md", model_card(model))
        if folder.is_dir():
            shutil.rmtree(folder)


def load_model(folder: Path, network: Network | None = None, adapter: Any = None) -> EMGModel:
    require(
        not (folder / "system.json").is_file(),
        f"{folder} holds an identified system, which takes no EMG. Open it with emgdl.load_system in Python.",
    )
    for name in ("config.json", "model.safetensors"):
        require(
            (folder / name).is_file(),
            f"{folder} is not a saved model: it has no {name}. Give the folder that `emgdl train --out` wrote.",
        )
    try:
        config = read_json(folder / "config.json")
        require(
            config["format_version"] <= FORMAT_VERSION,
            f"{folder} has format_version {config['format_version']}, but emgdl {__version__} reads up to "
            f"{FORMAT_VERSION}. Upgrade emgdl.",
        )
        # Building a network draws its first weights, which must not move the caller's random numbers.
        with torch.random.fork_rng(devices=[]):
            # The first release saved the hardware too.
            recipe = without_hardware(Recipe(**config["recipe"]))
            parts = recipe, config["rate"], WindowSpec.from_stored(config["window"])
            origin, targets = Origin(**config["origin"]), [Target(**target) for target in config.get("targets", [])]
            model = EMGModel(*parts, task_of(config["trained_classes"], targets), origin, network)
        require(
            network is None or is_custom(model.recipe.model), f"{folder} has a built-in network. Leave out network=."
        )
        model.class_groups, model.pose = config["class_groups"], Pose(**config["pose"])
        tensors = load_file(folder / "model.safetensors")
        model.posterior = Posterior() if "posterior.noise" in tensors else None
        for key, stored in config.get("adapters", {}).items():
            prefix = f"adapters.{key}."
            state = {name.removeprefix(prefix): value for name, value in tensors.items() if name.startswith(prefix)}
            model.adapters[key] = restored_adapter(stored, state, adapter).eval()
        model.load_state_dict(tensors)
    except (SafetensorError, ValueError, KeyError, TypeError, RuntimeError) as error:
        cause = cause_of(error)
        require(network is None, f"The model in {folder} does not fit this network ({cause}). Hand in the one it had.")
        raise unloadable(folder, error, "Copy or train it again.") from error
    return model
