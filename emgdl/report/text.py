"""A run's results in words and as a table for the terminal."""

from typing import Any

from emgdl.core.recording import Target
from emgdl.evaluation.results import Results

CONTINUOUS_HEADINGS = ("steady, %", "stray, %", "missed, %", "delay, ms", "false activations/min", "changes/gesture")


def percent(value: float | None) -> str:
    return "-" if value is None else f"{100 * value:.1f}"


def figure(value: float | None) -> str:
    """A number of any size, to three digits or to its units."""
    return "-" if value is None else f"{value:.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"


def interval(scores: dict[str, Any], key: str = "accuracy") -> str:
    return "-" if scores[f"{key}_ci95"] is None else " to ".join(map(percent, scores[f"{key}_ci95"]))


def headline(results: Results) -> str:
    folds = len(results["folds"])
    way = results["protocol"] + ", continuous" * results.get("continuous", False)
    return f"{results['recipe']} on {results['data']['name']}, {way}, {folds} fold{'s' * (folds > 1)}"


def caveats(results: Results) -> str:
    return "; ".join(results["caveats"])


def class_errors(results: Results) -> list[list[str]]:
    """A table with its header: how often each class is missed at the first level, pooled over the subjects."""
    classes, unit = results["data"]["classes"], "rows" if results["data"].get("tables") else "windows"
    rows = [["class", unit, "errors", "errors, %", "most often taken for"]]
    for at, counts in enumerate(next(iter(results["scores"].values()))["confusion"]):
        wrong = {name: count for name, count in zip(classes, counts, strict=True) if name != classes[at] and count}
        errors, likeliest = sum(wrong.values()), max(wrong, key=wrong.__getitem__, default="-")
        rows.append(
            [
                classes[at],
                str(sum(counts)),
                str(errors),
                percent(errors / sum(counts) if any(counts) else None),
                likeliest,
            ]
        )
    return rows


def summary_text(results: Results) -> str:
    if results["data"].get("targets"):
        return _signal_text(results)
    if results.get("continuous"):
        return _continuous_text(results)
    levels = list(results["scores"].values())
    rows = [["accuracy, %", *results["scores"]]]
    rows += [
        [same[0]["subject"], *(percent(row["accuracy"]) for row in same)]
        for same in zip(*(s["subjects"] for s in levels), strict=True)
    ]
    summary = [
        ["mean over subjects", *(percent(scores["accuracy"]) for scores in levels)],
        ["95 % interval", *map(interval, levels)],
        *(
            [f"mean of {same[0]['dataset']}", *(percent(row["accuracy"]) for row in same)]
            for same in zip(*(scores.get("datasets", []) for scores in levels), strict=True)
        ),
        ["balanced accuracy", *(percent(scores["balanced_accuracy"]) for scores in levels)],
        ["macro F1", *(percent(scores["macro_f1"]) for scores in levels)],
        *([name, *(figure(scores[name]) for scores in levels)] for name in results.get("metrics", {})),
    ]
    header, *lines = aligned([*rows, *summary])
    subjects, (mean, *others) = lines[: -len(summary)], lines[-len(summary) :]
    rule, warning = "-" * len(header), f"  ({caveats(results)})" if results["caveats"] else ""
    table = [headline(results) + warning, "", header, rule, *subjects, rule, mean + warning, *others, ""]
    # A run of an earlier release has neither of these.
    diagnosis, notes = levels[0].get("diagnosis"), results["data"].get("notes")
    table += [*aligned(class_errors(results)), ""] if results["data"].get("tables") else []
    return "\n".join(
        table + (_diagnosis_lines(diagnosis, warning) if diagnosis else []) + ([*notes, ""] if notes else [])
    )


def continuous_cells(scores: dict[str, Any]) -> list[str]:
    forms = {"delay_ms": ".0f", "false_activations_per_minute": ".1f", "changes_per_gesture": ".1f"}
    others = ("-" if scores[key] is None else format(scores[key], form) for key, form in forms.items())
    return [*(percent(scores[key]) for key in ("steady", "stray", "missed")), *others]


def _continuous_text(results: Results) -> str:
    warning = f"  ({caveats(results)})" if results["caveats"] else ""
    lines = [headline(results) + warning, ""]
    for level, scores in results["scores"].items():
        rows = [[row["subject"], *continuous_cells(row)] for row in scores["subjects"]]
        header, *subjects, mean = aligned(
            [[f"calibration: {level}", *CONTINUOUS_HEADINGS], *rows, ["mean over subjects", *continuous_cells(scores)]]
        )
        lines += [header, "-" * len(header), *subjects, "-" * len(header), mean + warning]
        lines += [f"95 % interval of steady: {interval(scores, 'steady')}"] * bool(scores["steady_ci95"])
        lines += [*(f"{name}: {figure(scores[name])}" for name in results.get("metrics", {})), ""]
    return "\n".join(lines + ([*notes, ""] if (notes := results["data"]["notes"]) else []))


def _signal_text(results: Results) -> str:
    def cells(scores: dict[str, Any]) -> list[str]:
        return [figure(scores[key]) for key in ("rmse", "mae", "r2", "pearson_r")]

    scores, warning = next(iter(results["scores"].values())), f"  ({caveats(results)})" if results["caveats"] else ""
    lines = [headline(results) + warning, ""]
    for target in (Target(**stored) for stored in results["data"]["targets"]):
        means = scores["targets"][target.name]
        header, *subjects, mean, baseline = aligned(
            [
                [str(target), "RMSE", "MAE", "R squared", "Pearson's r"],
                *([row["subject"], *cells(row["targets"][target.name])] for row in scores["subjects"]),
                ["mean over subjects", *cells(means)],
                ["predicting the training mean", *cells(means["training_mean"])],
            ]
        )
        lines += [header, "-" * len(header), *subjects, "-" * len(header), mean + warning, baseline, ""]
    if scores["rmse_ci95"] and len(scores["targets"]) == 1:
        lines += [f"95 % interval of the RMSE: {' to '.join(map(figure, scores['rmse_ci95']))}", ""]
    if list(results["scores"]) != ["none"] or results.get("metrics"):
        keys = {"rmse": "RMSE"} | {name: name for name in results.get("metrics", {})}
        means = [[title, *(figure(level[key]) for level in results["scores"].values())] for key, title in keys.items()]
        lines += [*aligned([["mean over subjects", *results["scores"]], *means]), ""]
    return "\n".join(lines + ([*notes, ""] if (notes := results["data"]["notes"]) else []))


def _diagnosis_lines(diagnosis: dict[str, Any], warning: str) -> list[str]:
    def rate(scores: dict[str, Any], key: str) -> str:
        return f"{percent(scores[key])} ({interval(scores, key)})"

    units = {unit: diagnosis[unit] for unit in ("patients", "recordings")}
    totals = [
        [unit, f"{scores['right']} of {scores['count']}", rate(scores, "accuracy")] for unit, scores in units.items()
    ]
    header, *totals_lines = aligned([["verdicts on", "right", "accuracy, % (95 % interval)"], *totals])
    rates = [
        [name, rate(scores, "sensitivity"), rate(scores, "specificity")]
        for name, scores in units["patients"]["classes"].items()
    ]
    wrong = [
        f"{row['subject']} as {row['predicted']}" for row in diagnosis["verdicts"] if row["predicted"] != row["label"]
    ]
    return [
        header,
        *(line + warning for line in totals_lines),
        "",
        *aligned([["by patient", "sensitivity, %", "specificity, %"], *rates]),
        "",
        *([f"Wrong: {', '.join(wrong)}.", ""] if wrong else []),
    ]


def aligned(rows: list[list[str]], left: int = 1) -> list[str]:
    """A table's lines. The first `left` columns are flush left, and the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "   ".join(
            cell.ljust(width) if at < left else cell.rjust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]
