"""Among several data sets, a person is calibrated and scored on the classes of their own."""

import copy

from emgdl.data.dataset import Dataset
from emgdl.data.splits.folds import Fold, labels_of
from emgdl.pipeline.model import EMGModel


def models_by_subject(model: EMGModel, dataset: Dataset, fold: Fold) -> dict[str, EMGModel]:
    """For each scored subject, `model` with all of its outputs, of which those of other sets' classes are 0."""
    models = {entry.subject: model for entry in fold.test}
    trained = labels_of([*fold.train, *fold.validation])
    for one in dataset.apart() if dataset.spec.datasets and model.classes else ():
        own = labels_of(one.entries)
        offered = own & trained or own
        if subjects := models.keys() & {entry.subject for entry in one.entries}:
            narrowed = copy.deepcopy(model)
            narrowed.class_groups = {name: group * (name in offered) for name, group in model.class_groups.items()}
            models |= dict.fromkeys(subjects, narrowed)
    return models
