"""Makes `pretrained/armband` anew: trains it, scores it for its card, and writes the figures into the docs.

Runs that are finished in `runs/armband` are not made again.
"""

import shutil

from figures import REPOSITORY, publish, table

import emgdl
from emgdl.deploy.release import scores_from, stage

RUNS, HOME = REPOSITORY / "runs" / "armband", REPOSITORY / "pretrained" / "armband"
# The sets and the recipe were chosen on trial_1 of electrode-shift and on the first four people of myo-readings.
POOL, LEVELS = "myo-labs", "none,unlabelled"
SIX_CLASSES = "neutral,wrist_flexion,wrist_extension,radial_deviation,ulnar_deviation,hand_close"
POOLED_DEFAULT = {"atlas.any_pose": 0.6, "augmentation.rotation.sigma": 1.0}
NOTES = [
    "Placement: a Myo armband around the forearm, its eight channels in order. Without calibration it guesses the "
    "band's angle from each window, and errs often; calibration finds the angle.",
    "It takes the Myo's raw counts, from -128 to 127. Values in volts or from -1 to 1 must be scaled to those. Its "
    "features (`embed`) and fine-tuning do not depend on the unit.",
    "On another device, fine-tune it with labels: `emgdl calibrate armband --data FOLDER`, or `emgdl train --from`. "
    "Without that it is of little use there, and with it, it did no better on `3dc` than training from scratch.",
    "The recordings of `myo` are under the GPL-3.0, and these weights are offered under the same licence. Those of "
    "`myo-readings` are under the MIT licence, and those of `long-term` under Apache-2.0. **`electrode-shift` states "
    "no licence.** `3dc` states no licence either; it was scored, and is not in these weights.",
    "`pronation` and `supination` come from the 15 people of `myo-readings` and `long-term` alone, and are the least "
    "reliable classes.",
    "Each score is that of the same recipe without the scored data set, choosing among that set's classes. No score "
    "is of these very weights, which have seen all four sets.",
    "It knows held gestures. It was not scored on the movements between gestures, on daily activity, or on people "
    "with a limb difference, and it names one of its classes for any signal.",
    "Calibrate again whenever the band has been taken off. Calibration without labels can swap similar gestures.",
    "It is a research tool and no medical device.",
]


def percent(value):
    return f"{100 * value:.1f}"


def left_out(recipe, overrides=None):
    """The run, and each left-out set's scores by its name and level."""
    run = emgdl.evaluate(POOL, recipe, "leave-one-dataset-out", LEVELS, out=RUNS / recipe, overrides=overrides)
    found = {(f"`{own['dataset']}`", level): own for level, scores in run.scores.items() for own in scores["datasets"]}
    fold = next(fold["fold"] for fold in run.results["folds"] if fold["name"] == "myo-readings")
    model, out = run.folder / f"fold-{fold}" / "model", RUNS / f"{recipe}-six-classes"
    six = emgdl.evaluate("myo-readings", calibration=LEVELS, from_model=model, classes=SIX_CLASSES, out=out)
    for level, scores in six.scores.items():
        found["`myo-readings`, six classes", level] = scores | {"subjects": len(scores["subjects"])}
    return run, found


def ship(run):
    model, scores = emgdl.pretrain(POOL, out=RUNS / "model"), []
    for whole in scores_from([run.folder], model, ""):
        for own in run.scores[whole["calibration"]]["datasets"]:
            place = {"data": own["dataset"], "subjects": own["subjects"]}
            scores.append(whole | place | {"value": own["accuracy"], "interval": own["accuracy_ci95"]})
    model.origin.scores, model.origin.license = scores, "gpl-3.0"
    model.origin.notes = [*NOTES, *model.origin.notes]
    shutil.rmtree(HOME, ignore_errors=True)
    stage(model, HOME, "armband")


def main():
    run, found = left_out("pretrain")
    ship(run)
    others, rows = left_out("default", POOLED_DEFAULT)[1], []
    for (name, level), own in sorted(found.items()):
        accuracy = f"{percent(own['accuracy'])} ({'-'.join(map(percent, own['accuracy_ci95']))})"
        balanced = [percent(one["balanced_accuracy"]) for one in (own, others[name, level])]
        rows.append([name, own["subjects"], f"`{level}`", accuracy, *balanced])
    header = [
        "left out",
        "people",
        "calibration",
        "accuracy, % (95 % interval)",
        "balanced, %",
        "`default`, balanced, %",
    ]
    publish("docs/pretraining.md", "left-out", table(header, rows))


if __name__ == "__main__":
    main()
