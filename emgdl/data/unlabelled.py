"""The data of a pretraining: the sets that have labels as one pool, and each of the others as it was recorded."""

import warnings
from dataclasses import replace

from emgdl.core.errors import EmgdlWarning, require, warn
from emgdl.core.recipe import Recipe
from emgdl.data.dataset import COPY, Dataset, load_dataset, warn_of_dropped
from emgdl.data.prepare import dataset_for
from emgdl.data.sources.labelling import UNLABELLED
from emgdl.data.sources.spec import DataSpec
from emgdl.data.truth import NoLabels


def sets_of(spec: DataSpec) -> dict[str, DataSpec]:
    return spec.members or {spec.name: spec}


def has_labels(spec: DataSpec) -> bool:
    """Where the description does not say, the files may still hold annotations."""
    if spec.simulate is not None or spec.labelled_otherwise or "{label}" in (pattern := spec.pattern or ""):
        return True
    with warnings.catch_warnings(action="ignore", category=EmgdlWarning):  # It is loaded again, with its warnings.
        return "{cycle}" in pattern or UNLABELLED not in load_dataset(replace(spec, labels_optional=True)).classes


def only(spec: DataSpec, names: list[str]) -> DataSpec:
    """A pool of some of the sets."""
    if names == list(sets_of(spec)):
        return spec
    subjects = [subject for subject in spec.subjects if subject.partition("/")[0] in names]
    return replace(
        spec, name="+".join(names), datasets={name: spec.datasets[name] for name in names}, subjects=subjects
    )


def load_unlabelled(spec: DataSpec, names: list[str], recipe: Recipe, known: Dataset | None) -> list[Dataset]:
    """Without any labels that they have, and without the recordings of the `known` data or of each other."""
    seen, found = {entry.digest: entry.name for entry in (known.entries if known else ())}, []
    for name in names:
        member = replace(sets_of(spec)[name], labels_optional=True)
        if spec.datasets and spec.subjects:
            own = [subject.partition("/")[2] for subject in spec.subjects if subject.startswith(f"{name}/")]
            if not (member := replace(member, subjects=own)).subjects:
                continue
        dataset = dataset_for(member, recipe)
        warn_of_dropped({entry.name: COPY + seen[entry.digest] for entry in dataset.entries if entry.digest in seen})
        entries = [replace(entry, label=UNLABELLED) for entry in dataset.entries if entry.digest not in seen]
        seen |= {entry.digest: f"{name}/{entry.name}" for entry in entries}
        if entries:
            found.append(replace(dataset, entries=entries, classes=[UNLABELLED], targets=[], truth=NoLabels()))
        else:
            warn(f"Nothing of '{name}' is left, once copies are left out.")
    require(bool(found) or known is not None, f"--subjects leaves nothing of '{spec.name}'. Name them as SET/SUBJECT.")
    return found
