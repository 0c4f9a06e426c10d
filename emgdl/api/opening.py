"""Finding a saved model by its folder, its built-in name or its address, and opening it."""

import copy
import os
import zipfile
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from emgdl.api.arguments import window_keys
from emgdl.core.devices import CPU
from emgdl.core.digests import digest_of, signal_digest
from emgdl.core.errors import EmgdlError, require
from emgdl.core.files import StrPath, cache_home, shipped_models
from emgdl.core.recipe import Recipe, without_hardware
from emgdl.core.user_code import HANDED_IN
from emgdl.deploy.archive import unpacked
from emgdl.deploy.hub import download, is_address
from emgdl.evaluation.recipes import changed_recipe, fine_tuning_recipe, load_recipe
from emgdl.models.custom import Network, is_custom
from emgdl.pipeline.model import EMGModel
from emgdl.pipeline.storage import check_storable, load_model, save_model, settings_of_model
from emgdl.training.hardware import moved

Model = StrPath | EMGModel
"""A model, its folder, a name from `emgdl list`, or an address such as hf://owner/name@revision."""


def load(name_or_path: StrPath, network: Network | None = None, *, module: Any = None, adapter: Any = None) -> EMGModel:
    """Opens a saved model: a folder or its zip file, a built-in name such as 'myo-7', or 'hf://owner/name@revision'.

    A model with your own `network`, `module` or `adapter` needs that handed in: a saved model holds no code.

    Args:
        name_or_path: Where the model is.
        network: Your own `nn.Module`, or what makes one.
        module: Your own `LightningModule` class.
        adapter: Your own `Adapter`.

    Example:
        >>> import emgdl
        >>> model = emgdl.load("myo-7")
        >>> model.rate, model.classes[0]
        (200.0, 'neutral')
    """
    return load_model(folder_of(name_or_path), module if network is None else network, adapter)


def private_copy(model: Model) -> EMGModel:
    return copy.deepcopy(model) if isinstance(model, EMGModel) else load(model)


def folder_of(model: Model) -> Path:
    """A saved model in the current folder wins over a built-in one of its name."""
    if isinstance(model, EMGModel):
        check_storable(model)
        tensors = [signal_digest(tensor.detach().cpu().numpy()) for tensor in model.state_dict().values()]
        folder = cache_home() / f"model-{digest_of([settings_of_model(model), tensors])[:24]}"
        if not folder.exists():
            save_model(model, folder)
        os.utime(folder)
        return folder
    if is_address(name := os.fspath(model)):
        return download(name)
    path, known = Path(model).expanduser(), shipped_models()
    if name in known and not (path / "config.json").exists():
        return known[name]
    if not path.exists():
        raise EmgdlError(
            f"{path} is not a saved model: it does not exist. Give the folder that `emgdl train --out` wrote, "
            f"hf://owner/name, or a built-in model: {', '.join(known)}."
        )
    return unpacked(path) if path.is_file() and zipfile.is_zipfile(path) else path


def name_of(model: Model) -> str:
    """What to call a model in results and cards, with no path in it."""
    if isinstance(model, EMGModel):
        return f"{model.recipe.name}-on-{model.origin.data.get('name')}"
    text = os.fspath(model)
    return text.partition("://")[2].replace("/", "-") if is_address(text) else Path(text).expanduser().resolve().name


def parent_and_recipe(
    source: Model,
    recipe: StrPath | None,
    overrides: Mapping[str, Any] | None,
    window_ms: float | None,
    step_ms: float | None,
    network: Network | None,
    fine_tunes: bool = False,
) -> tuple[EMGModel, Recipe]:
    """The model of `--from`, and its recipe or the named one, held to the model's window."""
    parent = moved(copy.deepcopy(source), CPU) if isinstance(source, EMGModel) else load(source, network)
    if is_custom(parent.recipe.model):
        HANDED_IN[parent.recipe.model["name"]] = network or copy.deepcopy(parent.network)
    window = parent.window
    changes = {
        "window_ms": window.window_ms,
        "step_ms": window.step_ms,
        **(overrides or {}),
        **window_keys(window_ms, step_ms),
    }
    if recipe is not None:
        chosen = load_recipe(recipe, changes)
    elif fine_tunes:
        chosen = fine_tuning_recipe(parent.recipe, changes)
    else:
        chosen = changed_recipe(asdict(without_hardware(parent.recipe)) | {"trainer": {}}, changes)
    require(
        (fine_tunes and parent.serves_any_array)
        or round((chosen.window_ms or 0) * window.rate / 1000) == window.length - window.context,
        f"The model '{name_of(source)}' takes windows of {window.window_ms:g} ms. Leave out --window-ms.",
    )
    return parent, chosen
