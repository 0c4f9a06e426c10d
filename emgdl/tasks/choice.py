"""The one place that asks which kind of target there is."""

from collections.abc import Sequence, Sized

from emgdl.core.recording import Target
from emgdl.data.dataset import Dataset
from emgdl.tasks.base import Task
from emgdl.tasks.classification import Classification, ContinuousClassification, Diagnosis
from emgdl.tasks.regression import Regression


def kind_of_task(targets: Sized | None, continuous: bool = False) -> type[Task]:
    """From the signals to predict, wherever they are listed: in a model, in results or in a data set's description."""
    return Regression if targets else ContinuousClassification if continuous else Classification


def task_of(classes: Sequence[str], targets: Sequence[Target]) -> Task:
    return kind_of_task(targets)(classes, targets)


def task_for(dataset: Dataset, continuous: bool = False) -> Task:
    kind = Diagnosis if dataset.label_per_subject else kind_of_task(dataset.targets, continuous)
    return kind(dataset.classes, dataset.targets)
