"""`emgdl identify` on the stimulated knee in `$EMGDL_DATA/fes-knee`, written into `docs/identification.md`."""

import tempfile

from figures import publish, table

from emgdl import identify
from emgdl.core.files import data_home

PAIRS = [
    ("tracking-1", "tracking-2"),
    ("tracking-2", "tracking-1"),
    ("tracking-1", "recruitment"),
    ("recruitment", "tracking-1"),
]
OTHER_SEEDS = (1, 2)


def results_of(pair, seed=0):
    files = [data_home() / "fes-knee" / f"{name}.csv" for name in pair]
    with tempfile.TemporaryDirectory() as out:
        return identify(*files, input="pulse_width_us", output="knee_angle_deg", seed=seed, out=out).results


def cell(results, name):
    own = results["models"][name]
    free_run = "diverged" if own["diverged"] else f"{own['free_run_rmse']:.2f}"
    return (f"**{free_run}**" if name == results["best"] else free_run) + f" ({own['one_step_rmse']:.3f})"


if __name__ == "__main__":
    runs = [results_of(pair) for pair in PAIRS]
    baselines = [run["baselines"] for run in runs]
    rows = [[f"`{name}`", *(cell(run, name) for run in runs)] for name in runs[0]["models"]]
    rows += [
        ["repeating the last angle", *(f"({own['last_output_one_step_rmse']:.3f})" for own in baselines)],
        ["the training mean", *(f"{own['training_mean_rmse']:.2f}" for own in baselines)],
        ["the test angle's standard deviation", *(f"{own['test_standard_deviation']:.2f}" for own in baselines)],
        ["test input outside the training range", *(f"{100 * run['outside_training_input']:.0f} %" for run in runs)],
    ]
    others = {seed: results_of(PAIRS[0], seed) for seed in OTHER_SEEDS}
    seeds = "; ".join(
        f"with `--seed {seed}` it is `{run['best']}`, at {run['models'][run['best']]['free_run_rmse']:.2f}"
        for seed, run in others.items()
    )
    scores = table(["fitted to, scored on", *(", ".join(pair) for pair in PAIRS)], rows)
    publish("docs/identification.md", "knee", f"{scores}\n\nThe choice in the first column: {seeds}.")
