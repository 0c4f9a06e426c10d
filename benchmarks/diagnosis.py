"""The needle recipe and the classic needle experiment on `emglab`, written into `docs/diagnosis.md`.

Finished runs are kept in runs/diagnosis; remove that folder to measure afresh.
"""

import warnings

from figures import REPOSITORY, publish, table

import emgdl
from emgdl.report.text import interval, percent

RUNS, PAGE = REPOSITORY / "runs" / "diagnosis", "docs/diagnosis.md"
GROUPINGS = [
    "healthy,myopathy,neuropathy",
    "healthy,abnormal=myopathy+neuropathy",
    "healthy,myopathy",
    "healthy,neuropathy",
    "myopathy,neuropathy",
]
PROTOCOLS = ["random-windows", "loso"]
PUBLISHED = {"ar-mlp:original": "86.3", "psd-wnn:original": "89.3", "needle": ""}
FEATURES = ["ar:8", "rms", "mav", "zc", "wl"]


def scores(recipe, protocol, grouping=0):
    out = RUNS / f"{recipe.partition(':')[0]}-{protocol}-{grouping}"
    return emgdl.evaluate("emglab", recipe, protocol, classes=GROUPINGS[grouping], out=out).scores["none"]


def verdicts(own):
    return f"**{own['right']} of {own['count']}**, {percent(own['accuracy'])} ({interval(own)})"


def needle():
    rows = []
    for at, grouping in enumerate(GROUPINGS):
        own = scores("needle", "loso", at)
        cells = [verdicts(own["diagnosis"][unit]) for unit in ("patients", "recordings")]
        rows.append([f"`{grouping}`", *cells, percent(own["accuracy"])])
    publish(PAGE, "needle", table(["`--classes`", "patients", "recordings", "windows"], rows))


def networks():
    rows = []
    for recipe, published in PUBLISHED.items():
        leaking, honest = (scores(recipe, protocol) for protocol in PROTOCOLS)
        windows = [percent(leaking["accuracy"]), f"{percent(honest['accuracy'])} ({interval(honest)})"]
        rows.append([f"`{recipe}`", published, *windows, verdicts(honest["diagnosis"]["patients"])])
    header = ["recipe", "published, on other data", "random windows (leaks)", "windows of new patients", "new patients"]
    publish(PAGE, "networks", table(header, rows))


def features():
    def validated(protocol, grouping):
        out = RUNS / f"features-{protocol}-{grouping}"
        run = emgdl.sweep("needle-features", protocol=protocol, classes=GROUPINGS[grouping], out=out)
        found = {row["candidate"]["representation.names"]: row["validation"] for row in run.sweep["candidates"]}
        return [percent(found[name]) for name in FEATURES]

    rows = [
        [f"`{grouping}`", *map(" / ".join, zip(*(validated(protocol, at) for protocol in PROTOCOLS), strict=True))]
        for at, grouping in enumerate(GROUPINGS)
    ]
    publish(PAGE, "features", table(["`--classes`", *(f"`{name}`" for name in FEATURES)], rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore", emgdl.EmgdlWarning)
    needle()
    networks()
    features()
