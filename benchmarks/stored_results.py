"""Makes the per-subject results that ship in `configs/suites`, and the tables of `docs/results.md` from them.

python benchmarks/stored_results.py [METHOD...] [--suite S] [--tasks A,B] [--seeds 0,1,2] [--libemg PYTHON]

METHOD is a recipe, pyriemann or libemg; with none, only the tables are written. PYTHON is the interpreter of an
environment that has libemg 2.0.3. Finished runs are kept in runs/benchmark.
"""

import argparse
import json
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
from figures import REPOSITORY, hardware, publish

import emgdl
from emgdl.api.evaluating import settings_of
from emgdl.core.files import read_json, write_json
from emgdl.evaluation.levels import parse_levels
from emgdl.evaluation.method_results import FORMAT_VERSION, read_method
from emgdl.evaluation.plan import Plan
from emgdl.evaluation.ranking import rank
from emgdl.evaluation.suite import read_suite
from emgdl.report.benchmark import ranking_markdown

RUNS = REPOSITORY / "runs" / "benchmark"
SUITES = ("standard", "further")
CITE = {
    "pyriemann": ["pyRiemann: Barachant et al. 2012, IEEE Transactions on Biomedical Engineering 59(4)"],
    "libemg": ["LibEMG: Eddy, Campbell, Phinyomark, Bateman and Scheme 2023, IEEE Access 11"],
    "lda": ["Hudgins, Parker and Scott 1993, IEEE Transactions on Biomedical Engineering 40(1)"],
}


def through_emgdl(method, suite, tasks, seeds):
    arguments = {"recipe": method}
    if method == "pyriemann":
        from pyriemann.estimation import Covariances
        from pyriemann.tangentspace import TangentSpace
        from sklearn.linear_model import LogisticRegression
        from sklearn.pipeline import make_pipeline

        pipeline = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression(max_iter=300))
        overrides = {"representation.name": "raw", "max_windows": 4000}
        arguments = {"estimator": pipeline, "overrides": overrides, "name": "pyRiemann"}
    ran = emgdl.benchmark(suite=suite, tasks=tasks, seeds=seeds, out=RUNS / method, **arguments)
    return read_json(ran.folder / "method.json")


def through_libemg(suite, tasks, python):
    """The digests of the data and the splits are those of `lda`'s stored results, once they are seen to be the same."""
    chosen, results = read_suite(suite, tasks), {}
    template = read_method(chosen.path.with_suffix("") / "lda.json")["tasks"]
    for name, task in chosen.tasks.items():
        if task.options.get("continuous"):
            continue
        plan = Plan(settings_of(task.data, "lda", task.protocol, **task.options))
        dataset, levels = plan.dataset, [level for level in parse_levels(task.calibration) if level.labelled]
        assert dataset.digest == template[name]["data_digest"], "Store lda's results first."
        folds = [
            {
                "subject": fold.test[0].subject,
                "test": [entry.name for entry in fold.test],
                "train": {"none": [entry.name for entry in (*fold.train, *fold.validation)]}
                | {level.name: [entry.name for entry in level.recordings(fold)] for level in levels},
            }
            for fold in plan.folds.values()
        ]
        with tempfile.TemporaryDirectory() as scratch:
            np.save(signal := f"{scratch}/signal.npy", dataset.signal)
            recordings = {e.name: [e.start, e.samples, dataset.classes.index(e.label)] for e in dataset.entries}
            request = {"signal": signal, "length": dataset.window.length, "step": dataset.window.step}
            write_json(file := Path(scratch, "task.json"), request | {"recordings": recordings, "folds": folds})
            script = Path(__file__).with_name("libemg_scores.py")
            sets = json.loads(subprocess.run([python, script, file], check=True, stdout=subprocess.PIPE).stdout)
        means = {key: {at: np.mean(list(s.values())) for at, s in one["scores"].items()} for key, one in sets.items()}
        best = {level: max(sets, key=lambda key, level=level: means[key][level]) for level in means["HTD"]}
        chose = ", ".join(f"{key} at {level}" for level, key in best.items())
        results[name] = template[name] | {
            "command": f"python benchmarks/stored_results.py libemg --suite {suite} --tasks {name}  # {chose}",
            "seconds": sets[best["none"]]["seconds"],
            "scores": {level: sets[key]["scores"][level] for level, key in best.items()},
        }
    return {"format_version": FORMAT_VERSION, "method": "LibEMG", "version": "LibEMG 2.0.3", "tasks": results}


def store(method, suite, results):
    path = read_suite(suite).path.with_suffix("") / f"{method}.json"
    tasks = (read_json(path)["tasks"] if path.exists() else {}) | results["tasks"]
    ordered = {name: tasks[name] for name in read_suite(suite).tasks if name in tasks}
    write_json(path, results | {"cite": CITE.get(method, []), "tasks": ordered})


def publish_table(name):
    suite = read_suite(name)
    methods = {path.stem: read_method(path) for path in suite.stored_results}
    if "default" in methods:
        ranking = rank(suite, methods.pop("default"), list(methods.values()), False, [])
        publish("docs/results.md", name, f"{ranking_markdown(ranking)}\nMeasured on one of {hardware()}.")


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("methods", nargs="*")
    for flag in ("--suite", "--tasks", "--libemg"):
        parser.add_argument(flag)
    parser.add_argument("--seeds", default="0")
    flags = parser.parse_args()
    warnings.simplefilter("ignore", emgdl.EmgdlWarning)
    for suite in [flags.suite] if flags.suite else SUITES:
        for method in flags.methods:
            if method == "libemg":
                store(method, suite, through_libemg(suite, flags.tasks, flags.libemg))
            else:
                store(method, suite, through_emgdl(method, suite, flags.tasks, list(map(int, flags.seeds.split(",")))))
        publish_table(suite)


if __name__ == "__main__":
    main()
