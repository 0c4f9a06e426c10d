"""A sweep's file, and the recipes that follow from it. `docs/sweeps.md` describes the keys."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from emgdl.core.digests import file_digest
from emgdl.core.errors import EmgdlError, MachineError, require
from emgdl.core.files import StrPath, find_yaml, read_yaml, shipped
from emgdl.core.names import split_names
from emgdl.core.options import resolve_options
from emgdl.core.recipe import Recipe, override
from emgdl.evaluation.recipes import load_recipe
from emgdl.features.representations.joined import resolve_items
from emgdl.sweeps.searches import NAMES_KEY, SEARCHES, Search
from emgdl.sweeps.space import Axis, Candidate, keys_of, read_axis

FORMAT_VERSION = 1
SWEEPS = "configs/sweeps"


@dataclass(frozen=True, kw_only=True)
class SweepFile:
    description: str = ""
    data: str = "simulated"
    protocol: str = "loso"
    recipe: str = "default"
    overrides: dict[str, Any] = field(default_factory=dict)
    metric: str | None = None
    search: dict[str, Any] = field(default_factory=lambda: {"name": "grid"})
    space: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """What a run's configuration keeps of a sweep. `recipes` has the path and digest of each recipe that it names."""

    format_version: int = FORMAT_VERSION
    name: str
    recipe: str
    recipes: dict[str, dict[str, str]]
    overrides: dict[str, Any]
    metric: str
    search: dict[str, Any]
    space: dict[str, Any]

    @property
    def axes(self) -> list[Axis]:
        return [read_axis(name, given) for name, given in self.space.items()]

    def searcher(self, channels: list[str]) -> Search:
        names = self.recipe_of({})[0].representation.get("names", [])
        return SEARCHES.build(self.search, self.axes, channels, names)

    def recipe_of(self, candidate: Candidate) -> tuple[Recipe, list[str] | None]:
        """The candidate's recipe, and its channels if it does not take all."""
        keys = keys_of(candidate, self.axes)
        source, channels = self.recipes[keys.pop("recipe", self.recipe)], keys.pop("channels", None)
        if _source(source["path"], Path()) != source:
            raise MachineError(f"The recipe {source['path']} changed after the sweep began. Start a new one.")
        if NAMES_KEY in keys:
            keys = {
                "representation": _with_names(load_recipe(source["path"], self.overrides), keys.pop(NAMES_KEY))
            } | keys
        # The candidate's keys come last, even those that the sweep sets too.
        keys = {key: value for key, value in self.overrides.items() if key not in keys} | keys
        return load_recipe(source["path"], keys), None if channels is None else split_names(channels)


def read_sweep(
    name_or_path: StrPath, recipe: StrPath | None, metric: str | None, overrides: Mapping[str, Any]
) -> tuple[Sweep, SweepFile]:
    """`overrides` are recipe keys, or begin with `search.` or `space.` to change the sweep itself."""
    path = find_yaml(name_or_path, SWEEPS, "sweep")
    try:
        content = read_yaml(path)
        require("model" not in content, "It is a recipe. Give it to 'emgdl evaluate --recipe', or name it in a sweep.")
        file = SweepFile(**resolve_options(SweepFile, _plain(content), ""))
        sections, fixed = {"search": {"name": "grid"} | file.search, "space": dict(file.space)}, {}
        for key, value in _plain(dict(overrides)).items():
            if key.startswith("space."):
                sections["space"][key.removeprefix("space.")] = value
            elif key.startswith("search."):
                override(sections, key, value)
            else:
                fixed[key] = value
        space = {name: given for name, given in sections["space"].items() if given is not None}
        axes = [read_axis(name, given) for name, given in space.items()]
        varied = [keys_of({axis.name: value}, axes) for axis in axes for value in axis.examples]
        for key in [*fixed, *([] if recipe is None else ["recipe"])]:
            require(all(key not in keys for keys in varied), f"It varies '{key}'. Narrow that in 'space' instead.")
        # Without one, the data's kind of target decides later.
        metric = metric or file.metric or ""
        named = [keys["recipe"] for keys in varied if "recipe" in keys]
        require(all(isinstance(name, str) for name in named), "'recipe' takes names or paths, one for each candidate.")
        base = named[0] if named else file.recipe
        recipes = {name: _source(name, path.parent) for name in named or ([base] if recipe is None else [])}
        if recipe is not None:
            recipes[base := Path(recipe).stem] = _source(str(recipe), Path())
        search = SEARCHES.resolve(sections["search"], "search")
    except EmgdlError as error:
        raise EmgdlError(f"Sweep '{name_or_path}': {error}") from None
    overrides = {key: value for key, value in file.overrides.items() if key not in fixed} | fixed
    sweep = Sweep(
        name=path.stem, recipe=base, recipes=recipes, overrides=overrides, metric=metric, search=search, space=space
    )
    return sweep, file


def beside(sweep: StrPath, data: str) -> StrPath:
    """A path in a sweep's file starts from that file's folder."""
    near = find_yaml(sweep, SWEEPS, "sweep").parent / Path(data).expanduser()
    return near if data not in shipped("datamodules") and near.exists() else data


def _source(recipe: str, folder: Path) -> dict[str, str]:
    name = recipe.removesuffix(":original")
    is_file = name not in shipped("configs") and (folder / Path(name).expanduser()).is_file()
    file = find_yaml(folder / Path(name).expanduser() if is_file else name, "configs", "recipe")
    path = name if name in shipped("configs") else str(file.absolute())
    return {"path": path + recipe.removeprefix(name), "digest": file_digest(file)[:12]}


def _with_names(recipe: Recipe, names: Any) -> dict[str, Any]:
    """The recipe's representation with other features, each keeping the options that the recipe gave it."""
    require(isinstance(names, str | list), f"'{NAMES_KEY}' cannot be {names!r}. Give names of features.")
    if recipe.representation["name"] != "features":
        return {"name": "features", "names": names}
    items = resolve_items(names, None)
    options = {item: chosen for item, chosen in recipe.representation["options"].items() if item in items}
    return recipe.representation | {"names": names, "options": options}


def _plain(content: Any) -> Any:
    """As it will be read back from the run's files: with lists for tuples, and text for every key."""
    return json.loads(
        json.dumps(content, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value))
    )
