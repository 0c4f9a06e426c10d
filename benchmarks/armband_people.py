"""What more people would buy: the score on `electrode-shift`, uncalibrated, against the people of the other sets."""

from dataclasses import replace

import numpy as np
from armband import SETS, SETTINGS, percent
from figures import REPOSITORY, publish, table
from matplotlib.figure import Figure

from emgdl.api.evaluating import settings_of
from emgdl.evaluation.offered import models_by_subject
from emgdl.evaluation.outputs import outputs_of
from emgdl.evaluation.plan import Plan
from emgdl.training.fit import fit_model

LEFT_OUT, COUNTS, DRAWS = "electrode-shift", (3, 8, 20), 2


def score(plan, fold, people, seed):
    train = [entry for entry in (*fold.train, *fold.validation) if entry.subject in people]
    fold = replace(fold, train=train, validation=[])
    model, _ = fit_model(plan.settings.recipe, plan.caches, fold, seed)
    test = fold.windows(plan.caches.everything, "test")
    narrowed = next(iter(models_by_subject(model, plan.dataset, fold).values()))
    right, subjects = outputs_of(plan, narrowed, test).argmax(1) == test.labels, test.groups("subject")
    return np.mean(np.bincount(subjects, right) / np.bincount(subjects))


def main():
    plan = Plan(settings_of(SETS, None, "leave-one-dataset-out", **SETTINGS))
    fold = next(fold for fold in plan.folds.values() if fold.name == LEFT_OUT)
    people, found = sorted({entry.subject for entry in (*fold.train, *fold.validation)}), {}
    for count in (*COUNTS, len(people)):
        draws = [set(np.random.default_rng(seed).permutation(people)[:count]) for seed in range(DRAWS)]
        found[count] = [score(plan, fold, chosen, seed) for seed, chosen in enumerate(draws)]
        print(count, *map(percent, found[count]), flush=True)
    figure = Figure((5.5, 3.2), layout="constrained")
    axes, values = figure.subplots(), 100 * np.array(list(found.values()))
    axes.plot(list(found), values, ".", color="0.6")
    axes.plot(list(found), values.mean(1), "o-")
    axes.set(xscale="log", xlabel="people in training", ylabel="accuracy, %", title=f"{LEFT_OUT}, no calibration")
    axes.set_xticks(list(found), map(str, found))
    axes.minorticks_off()
    figure.savefig(REPOSITORY / "docs" / "pretraining.png", dpi=110)
    rows = [["mean accuracy, %", *(percent(np.mean(own)) for own in found.values())]]
    publish("docs/pretraining.md", "people", table(["people", *found], rows))


if __name__ == "__main__":
    main()
