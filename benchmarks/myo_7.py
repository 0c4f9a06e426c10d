"""Makes `pretrained/myo-7` anew: trains it, scores it for its card, and writes the figures into `docs/deploying.md`."""

import shutil

from figures import REPOSITORY, publish, table

import emgdl
from emgdl.deploy.release import scores_from, stage
from emgdl.evaluation.saved import Saved

RUNS, HOME = REPOSITORY / "runs" / "myo-7", REPOSITORY / "pretrained" / "myo-7"
# Other labs put the band on in their own ways. Chosen on electrode-shift's sessions that are never scored.
OVERRIDES = {"atlas.any_pose": 0.6}
NOTES = [
    "Placement: a Myo armband around the forearm, its eight channels in order. Without calibration it guesses the "
    "band's angle from each window, and errs often; calibration finds the angle.",
    "It takes the Myo's raw counts, from -128 to 127. Values in volts or from -1 to 1 must be scaled to those.",
    "The recordings are under the GPL-3.0, and these weights are offered under the same licence.",
    "It knows held gestures, from people in one lab. It was not scored on the movements between gestures, on daily "
    "activity, or on people with a limb difference, and it names one of its classes for any signal.",
    "Calibrate again whenever the band has been taken off. Calibration without labels can swap similar gestures.",
    "It is a research tool and no medical device.",
]


def main():
    shutil.rmtree(RUNS, ignore_errors=True)
    model = emgdl.train("myo", overrides=OVERRIDES, out=RUNS / "myo-7")
    levels = "none,unlabelled,labelled:1"
    runs = [
        emgdl.evaluate("myo", calibration=levels, overrides=OVERRIDES, out=RUNS / "recipe"),
        emgdl.evaluate("electrode-shift", None, "cross-session", levels, from_model=RUNS / "myo-7", out=RUNS / "shift"),
    ]
    model.origin.scores = scores_from([run.folder for run in runs], model, Saved.at("", RUNS / "myo-7").digest)
    model.origin.notes, model.origin.license = NOTES, "gpl-3.0"
    shutil.rmtree(HOME, ignore_errors=True)
    stage(model, HOME, "myo-7")
    rows = [
        [
            f"`{level}`",
            f"**{100 * own['accuracy']:.1f}**",
            "-".join(f"{100 * end:.1f}" for end in own["accuracy_ci95"]),
            f"{100 * own['worst_subject']['accuracy']:.1f}",
        ]
        for level, own in runs[1].scores.items()
    ]
    publish(
        "docs/deploying.md", "transfer", table(["calibration", "accuracy, %", "95 % interval", "worst person"], rows)
    )


if __name__ == "__main__":
    main()
