"""Every recipe on the same folds of three data sets, written into `docs/models.md`.

python benchmarks/leaderboard.py [RECIPE...]    with names, it only measures those, so that several processes can share

Finished rows are kept in runs/leaderboard; remove that folder to measure afresh.
"""

import json
import shutil
import sys
import time
import warnings

import numpy as np
import torch
from figures import REPOSITORY, hardware, publish, table

import emgdl
from emgdl.core.files import read_yaml, shipped

ROWS = REPOSITORY / "runs" / "leaderboard"
PAGE = "docs/models.md"
TASKS = {
    "myo": {"data": "myo", "protocol": "loso", "folds": [0, 5, 10, 15]},
    "3dc": {"data": "3dc", "protocol": "within-session", "subjects": "Participant1,Participant2,Participant3"},
    "fingers": {"data": "fingers", "protocol": "within-session"},
}
EVERY_FOLD = {"data": "myo", "protocol": "loso"}
# The best CNN and the best RNN on myo-dev, and the baseline.
ON_EVERY_FOLD = ["lda", "tcn", "cnn-lstm"]
RECIPES = """lda knn svm forest features17-lm features17-bayes features17-scg moments-mlp moments-rbf moments-lvq
moments-ftmc moments-anfis dwt-deep-mlp ar-mlp psd-wnn cnn-raw cnn-stft cnn-cwt tcn lstm gru cnn-lstm transformer
""".split()  # noqa: SIM905


def latency_ms(model):
    """From one prepared window to its probabilities."""
    window, times = torch.randn(1, model.window.channels, model.window.length), []
    with torch.no_grad():
        for _ in range(100):
            started = time.thread_time()
            model(window)
            times.append(time.thread_time() - started)
    return 1000 * float(np.median(times))


def measured(recipe, task, arguments):
    path = ROWS / f"{recipe.replace(':', '-')}.{task}.json"
    if not path.exists():
        shutil.rmtree(folder := path.with_suffix(""), ignore_errors=True)
        wall, busy = time.perf_counter(), time.process_time()
        run = emgdl.evaluate(recipe=recipe, out=folder, **arguments)
        # Scaled by the share of the time that this process had a core, so that other work does not count.
        share = min(1, (time.process_time() - busy) / (time.perf_counter() - wall))
        folds, scores = run.results["folds"], run.scores["none"]
        row = {
            "accuracy": 100 * scores["accuracy"],
            "interval": scores["accuracy_ci95"],
            "parameters": float(np.median([fold["network"]["parameters"] for fold in folds])),
            "seconds": share * float(np.median([fold["training_s"] for fold in folds])),
            "latency": latency_ms(emgdl.load(folder / f"fold-{folds[0]['fold']}" / "model")),
        }
        path.write_text(json.dumps(row))
        print(recipe, task, row, flush=True)
        shutil.rmtree(folder)
    return json.loads(path.read_text())


def rows_of(recipe):
    return [measured(recipe, task, arguments) for task, arguments in TASKS.items()]


def has_original(recipe):
    return "original" in read_yaml(shipped("configs")[recipe])


def joined(rows, key, form):
    return " / ".join(format(row[key], form) for row in rows)


def main(names):
    torch.set_num_threads(1)
    warnings.simplefilter("ignore", emgdl.EmgdlWarning)
    board, whole = [], []
    for recipe in names or RECIPES:
        rows = rows_of(recipe)
        original = joined(rows_of(f"{recipe}:original"), "accuracy", ".1f") if has_original(recipe) else ""
        costs = joined(rows, "parameters", ",.0f"), joined(rows, "seconds", ".1f"), joined(rows, "latency", ".1f")
        board.append([f"`{recipe}`", *(f"{row['accuracy']:.1f}" for row in rows), original, *costs])
        if recipe in ON_EVERY_FOLD:
            row = measured(recipe, "every-fold", EVERY_FOLD)
            whole.append(
                [f"`{recipe}`", f"**{row['accuracy']:.1f}**", "-".join(f"{100 * end:.1f}" for end in row["interval"])]
            )
    if not names:
        header = [
            "recipe",
            *(f"`{task}`" for task in TASKS),
            "as `:original`",
            "parameters",
            "training, s",
            "latency, ms",
        ]
        publish(PAGE, "leaderboard", f"{table(header, board)}\n\nMeasured on one of {hardware()}.")
        publish(PAGE, "every-fold", table(["recipe", "`myo`, all 18 folds", "95 % interval"], whole))


if __name__ == "__main__":
    main(sys.argv[1:])
