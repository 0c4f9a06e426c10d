"""What more people would buy: the score on `electrode-shift`, uncalibrated, against the people of the other sets."""

import copy
from dataclasses import replace

import numpy as np
from armband import POOL, percent
from figures import REPOSITORY, publish, table
from matplotlib.figure import Figure

from emgdl.api.evaluating import settings_of
from emgdl.evaluation.offered import models_by_subject
from emgdl.evaluation.outputs import outputs_of
from emgdl.evaluation.plan import Plan
from emgdl.training.fit import fit_model

LEFT_OUT, COUNTS, DRAWS = "electrode-shift", (3, 8, 20), 1
PARTS = ("with the atlas", "network alone")


def plan_and_fold():
    plan = Plan(settings_of(POOL, "pretrain", "leave-one-dataset-out"))
    fold = next(fold for fold in plan.folds.values() if fold.name == LEFT_OUT)
    return plan, replace(fold, train=[*fold.train, *fold.validation], validation=[])


def accuracy(plan, model, fold):
    """The mean over the fold's scored people."""
    test = fold.windows(plan.caches.everything, "test")
    narrowed = next(iter(models_by_subject(model, plan.dataset, fold).values()))
    right, subjects = outputs_of(plan, narrowed, test).argmax(1) == test.labels, test.groups("subject")
    return np.mean(np.bincount(subjects, right) / np.bincount(subjects))


def without_atlas(model):
    alone = copy.deepcopy(model)
    del alone.adapters["atlas"]
    return alone


def scores(plan, fold, people, seed):
    fold = replace(fold, train=[entry for entry in fold.train if entry.subject in people])
    model, _ = fit_model(plan.settings.recipe, plan.caches, fold, seed)
    return [accuracy(plan, one, fold) for one in (model, without_atlas(model))]


def main():
    plan, fold = plan_and_fold()
    people, found = sorted({entry.subject for entry in fold.train}), {}
    for count in (*COUNTS, len(people)):
        draws = [set(np.random.default_rng(seed).permutation(people)[:count]) for seed in range(DRAWS)]
        found[count] = [scores(plan, fold, chosen, seed) for seed, chosen in enumerate(draws)]
        print(count, np.round(found[count], 3).tolist(), flush=True)
    figure, rows = Figure((5.5, 3.2), layout="constrained"), []
    axes = figure.subplots()
    for name, values in zip(PARTS, np.moveaxis(list(found.values()), 2, 0), strict=True):
        (line,) = axes.plot(list(found), 100 * values.mean(1), "o-", label=name)
        axes.plot(list(found), 100 * values, ".", color=line.get_color(), alpha=0.4)
        rows.append([f"{name}, %", *map(percent, values.mean(1))])
    axes.set(xscale="log", xlabel="people in pretraining", ylabel="accuracy, %", title=f"{LEFT_OUT}, no calibration")
    axes.set_xticks(list(found), map(str, found))
    axes.minorticks_off()
    axes.legend(loc="lower right")
    figure.savefig(REPOSITORY / "docs" / "pretraining.png", dpi=110)
    publish("docs/pretraining.md", "people", table(["people", *found], rows))


if __name__ == "__main__":
    main()
