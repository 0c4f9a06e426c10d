"""Which methods and data go with continuous scoring, and which need it."""

from emgdl.core.recipe import Recipe
from emgdl.data.cues import has_cues
from emgdl.data.dataset import Dataset


def why_unscorable(recipe: Recipe, dataset: Dataset, continuous: bool) -> str | None:
    """Why a method cannot be scored in this way on this data, with the remedy."""
    name = dataset.spec.name
    if not continuous:
        if recipe.memory is None or dataset.targets:
            return None
        remedy = "Score it with evaluate --continuous" if has_cues(dataset) else f"'{name}' has none: use other data"
        return (
            f"The recipe '{recipe.name}' has a memory, which on held gestures would raise the score and hide its "
            f"delay, so it is scored on uncut files only. {remedy}, or set --memory=null."
        )
    if recipe.offline or recipe.onset is not None:
        cause = "uses later samples" if recipe.offline else "decides only after an onset"
        return f"--continuous decides live at every step, and the recipe '{recipe.name}' {cause}. Choose another."
    if dataset.targets:
        if has_cues(dataset):
            return f"The files of '{name}' are cut at their labels. For --continuous, leave out --label-column."
    elif not has_cues(dataset):
        return (
            f"--continuous needs uncut files, in which the cue changes, and each file of '{name}' holds one class. "
            "Give files with a --label-column or --intervals, or try --data myo-readings."
        )
    return None
