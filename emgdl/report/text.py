"""A run's results in words and as a table for the terminal."""

from typing import Any


def percent(value: float | None) -> str:
    return "-" if value is None else f"{100 * value:.1f}"


def interval(scores: dict[str, Any]) -> str:
    return "-" if scores["accuracy_ci95"] is None else " to ".join(map(percent, scores["accuracy_ci95"]))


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
    return "\n".join([headline(results) + warning, "", header, rule, *subjects, rule, mean + warning, *others, ""])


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
