"""A run's results in words and as a table for the terminal."""

from typing import Any


def percent(value: float | None) -> str:
    return "-" if value is None else f"{100 * value:.1f}"


def interval(scores: dict[str, Any], key: str = "accuracy") -> str:
    return "-" if scores[f"{key}_ci95"] is None else " to ".join(map(percent, scores[f"{key}_ci95"]))


def headline(results: dict[str, Any]) -> str:
    folds = len(results["folds"])
    return f"{results['recipe']} on {results['data']['name']}, {results['protocol']}, {folds} fold{'s' * (folds > 1)}"


def caveats(results: dict[str, Any]) -> str:
    return "; ".join(results["caveats"])


def summary_text(results: dict[str, Any]) -> str:
    levels = list(results["scores"].values())
    rows = [["accuracy, %", *results["scores"]]]
    rows += [
        [same[0]["subject"], *(percent(row["accuracy"]) for row in same)]
        for same in zip(*(s["subjects"] for s in levels), strict=True)
    ]
    summary = [
        ["mean over subjects", *(percent(scores["accuracy"]) for scores in levels)],
        ["95 % interval", *map(interval, levels)],
        ["balanced accuracy", *(percent(scores["balanced_accuracy"]) for scores in levels)],
        ["macro F1", *(percent(scores["macro_f1"]) for scores in levels)],
    ]
    header, *lines = aligned([*rows, *summary])
    subjects, (mean, *others) = lines[: -len(summary)], lines[-len(summary) :]
    rule, warning = "-" * len(header), f"  ({caveats(results)})" if results["caveats"] else ""
    table = [headline(results) + warning, "", header, rule, *subjects, rule, mean + warning, *others, ""]
    # A run of an earlier release has neither of these.
    diagnosis, notes = levels[0].get("diagnosis"), results["data"].get("notes")
    return "\n".join(
        table + (_diagnosis_lines(diagnosis, warning) if diagnosis else []) + ([*notes, ""] if notes else [])
    )


def _diagnosis_lines(diagnosis: dict[str, Any], warning: str) -> list[str]:
    def rate(scores: dict[str, Any], key: str) -> str:
        return f"{percent(scores[key])} ({interval(scores, key)})"

    units = {unit: diagnosis[unit] for unit in ("patients", "recordings")}
    totals = [[unit, f"{own['right']} of {own['count']}", rate(own, "accuracy")] for unit, own in units.items()]
    header, *totals_lines = aligned([["verdicts on", "right", "accuracy, % (95 % interval)"], *totals])
    rates = [
        [name, rate(own, "sensitivity"), rate(own, "specificity")] for name, own in units["patients"]["classes"].items()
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
