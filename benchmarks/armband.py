"""Makes `pretrained/armband` anew: trains it, scores it for its card, and writes the figures into the docs.

Runs that are finished in `runs/armband` are not made again.
"""

import shutil

from figures import REPOSITORY, publish, table

import emgdl
from emgdl.deploy.release import scores_from, stage

RUNS, HOME = REPOSITORY / "runs" / "armband", REPOSITORY / "pretrained" / "armband"
# The sets and the rotation were chosen on the people of myo that are never scored; any_pose is that of myo-7.
SETS = ["myo", "electrode-shift", "myo-readings"]
SETTINGS = {"window_ms": 260, "step_ms": 50, "overrides": {"atlas.any_pose": 0.6, "augmentation.rotation.sigma": 1.0}}
NOTES = [
    "Placement: a Myo armband around the forearm, its eight channels in order. Without calibration it guesses the "
    "band's angle from each window, and errs often; calibration finds the angle.",
    "It takes the Myo's raw counts, from -128 to 127. Values in volts or from -1 to 1 must be scaled to those.",
    "The recordings of `myo` are under the GPL-3.0, and these weights are offered under the same licence. Those of "
    "`myo-readings` are under the MIT licence. **`electrode-shift` states no licence.**",
    "`long-term` (Apache-2.0) and `3dc` (which states no licence) were tried too. They lowered the accuracy on another "
    "lab's Myo, and are not in these weights.",
    "`pronation` and `supination` come from the 12 people of `myo-readings` alone, and were not scored in another lab.",
    "Each score is that of the same recipe without the scored data set, choosing among that set's classes. No score "
    "is of these very weights, which have seen all three sets.",
    "It knows held gestures. It was not scored on the movements between gestures, on daily activity, or on people "
    "with a limb difference, and it names one of its classes for any signal.",
    "Calibrate again whenever the band has been taken off. Calibration without labels can swap similar gestures.",
    "It is a research tool and no medical device.",
]


def percent(value):
    return f"{100 * value:.1f}"


def main():
    run = emgdl.evaluate(SETS, None, "leave-one-dataset-out", "none,unlabelled", out=RUNS / "left-out", **SETTINGS)
    if not (RUNS / "model").exists():
        emgdl.train(SETS, out=RUNS / "model", **SETTINGS)
    model, scores, rows = emgdl.load(RUNS / "model"), [], []
    for whole in scores_from([run.folder], model, ""):
        for own in run.scores[whole["calibration"]]["datasets"]:
            place = {"data": own["dataset"], "subjects": own["subjects"]}
            scores.append(whole | place | {"value": own["accuracy"], "interval": own["accuracy_ci95"]})
            interval = "-".join(map(percent, own["accuracy_ci95"]))
            figures = percent(own["accuracy"]), interval, percent(own["balanced_accuracy"])
            rows.append([f"`{own['dataset']}`", own["subjects"], f"`{whole['calibration']}`", *figures])
    model.origin.scores, model.origin.license = scores, "gpl-3.0"
    model.origin.notes = [*NOTES, *model.origin.notes]
    shutil.rmtree(HOME, ignore_errors=True)
    stage(model, HOME, "armband")
    header = ["left out", "people", "calibration", "accuracy, %", "95 % interval", "balanced accuracy, %"]
    publish("docs/pretraining.md", "left-out", table(header, sorted(rows, key=lambda row: row[0])))


if __name__ == "__main__":
    main()
