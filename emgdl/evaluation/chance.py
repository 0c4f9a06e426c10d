"""A run that scores no better than guessing says so, and why that may be."""

from collections.abc import Mapping

from emgdl.core.errors import some
from emgdl.data.audit.findings import FLAW_WORDS
from emgdl.evaluation.plan import Plan
from emgdl.tasks.choice import task_for
from emgdl.tasks.metrics import Scores


def near_chance(plan: Plan, scores: Mapping[str, Scores]) -> str | None:
    task = task_for(plan.dataset)
    verdicts = {level: task.near_chance(one, len(task.names)) for level, one in scores.items()}
    level = next((level for level, words in verdicts.items() if words), None)
    if level is None:
        return None
    where = f" at '{level}'" if len(scores) > 1 else ""
    return f"The score{where} is near chance: {verdicts[level]}. Likely causes: {'; '.join(_causes(plan))}."


def _causes(plan: Plan) -> list[str]:
    """Those that this run gives a reason for come first."""
    dataset, spec = plan.dataset, plan.dataset.spec
    if dataset.window.is_row:
        return ["the labels are not those of their rows (check --label-column)", "the features say nothing of them"]
    common = {kind: found for kind, found in dataset.flaws.items() if 4 * len(found) >= len(dataset.entries)}
    causes = [
        f"{FLAW_WORDS[kind]} {some(dict.fromkeys(name for names in common[kind].values() for name in names))}"
        for kind in ("flat", "clipped", "mains", "noisy")
        if kind in common
    ]
    if plan.saved_model is not None:
        causes.append("the data is in another unit than the model's (see --scale), or its classes or channels differ")
    causes += [
        f"an {kind} that --no-{kind} left as it is" for kind in ("offset", "envelope") if getattr(spec, kind) is False
    ]
    causes.append("the labels do not match the signal, in name or in time (see emgdl inspect --plot)")
    causes.append("some columns are no EMG (see --channels), or files differ in their unit or their order of channels")
    if plan.settings.protocol != "within-session":
        causes.append(
            "the electrodes lay elsewhere (try --protocol within-session, --ring or --grid, and --calibration)"
        )
    return [*causes, "the training data or steps are too few"]
