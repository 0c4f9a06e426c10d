"""What pretraining gives on `3dc`, a device that it never saw, and what the self-supervised objectives add."""

import numpy as np
from armband import RUNS, percent
from armband_people import LEFT_OUT, accuracy, plan_and_fold
from figures import publish, table

import emgdl
from emgdl.api.evaluating import settings_of
from emgdl.evaluation.plan import Plan
from emgdl.evaluation.recipes import fine_tuning_recipe, load_recipe
from emgdl.training.fit import fit_model

DEVICE, PROTOCOL = "3dc", "first-repetition"
BOTH = {"training.self_supervised": {"masked": {}, "vicreg": {}}}
OBJECTIVES = {"`labels`": {}, "`masked,vicreg`": BOTH | {"training.labels": False}, "`labels,masked,vicreg`": BOTH}
# Its vote would hide what the network has learnt.
NO_ATLAS = {"atlas": None}


def other_device():
    methods = {
        "`--from armband --fine-tune`": {"from_model": "armband", "fine_tune": True},
        "`--recipe encoder`, the same network from scratch": {"recipe": "encoder"},
        "`--recipe default`": {"recipe": "default"},
    }
    rows = []
    for at, (name, method) in enumerate(methods.items()):
        run = emgdl.evaluate(DEVICE, protocol=PROTOCOL, window_ms=260, out=RUNS / f"{DEVICE}-{at}", **method)
        scores = run.scores["none"]
        rows.append([name, percent(scores["accuracy"]), "-".join(map(percent, scores["accuracy_ci95"]))])
    publish("docs/pretraining.md", "other-device", table(["method", "accuracy, %", "95 % interval"], rows))


def objectives():
    (pool, left_out), device = plan_and_fold(), Plan(settings_of(DEVICE, "encoder", PROTOCOL, window_ms=260))

    def tuned(recipe, parent):
        folds = device.folds.values()
        return np.mean([accuracy(device, fit_model(recipe, device.caches, one, 0, parent)[0], one) for one in folds])

    rows = [["none", "", percent(tuned(load_recipe("encoder", NO_ATLAS), None))]]
    for name, overrides in OBJECTIVES.items():
        parent, _ = fit_model(load_recipe("pretrain", overrides | NO_ATLAS), pool.caches, left_out, 0)
        direct = percent(accuracy(pool, parent, left_out)) if parent.recipe.training["labels"] else ""
        rows.append([name, direct, percent(tuned(fine_tuning_recipe(parent.recipe, NO_ATLAS), parent))])
        print(*rows[-1], flush=True)
    header = ["pretraining", f"`{LEFT_OUT}`, no calibration, %", f"`{DEVICE}`, one repetition, %"]
    publish("docs/pretraining.md", "objectives", table(header, rows))


if __name__ == "__main__":
    other_device()
    objectives()
