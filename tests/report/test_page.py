import html
import re
import shlex

from support import FOLDER, QUICK, write_csv

import emgdl


def test_the_report_is_whole_and_its_command_reproduces_the_run(own_cohort, cli):
    write_csv(own_cohort / "S1/day1/R_9_C_rest.csv", [[1, 2, 1]] * 8)
    run = emgdl.evaluate(own_cohort, calibration=["none", "unlabelled"], folds=[1], seed=3, overrides=QUICK, **FOLDER)
    page = run.report.read_text()
    assert all(link.startswith("data:image/png") for link in re.findall(r'(?:src|href)="(.*?)"', page))
    assert page.count("<img") == 7
    for words in (
        f"{100 * run.scores['none']['accuracy']:.1f}",
        "R_9_C_rest.csv",
        "left out in turn",
        "only 1 of 4 folds",
    ):
        assert words in page
    command = shlex.split(html.unescape(re.search(r"<pre>(.*)</pre>", page)[1]))
    assert cli(*command[1:], "--out", "again").status == 0
    assert (run.folder.parents[1] / "again/predictions.csv").read_bytes() == (
        run.folder / "predictions.csv"
    ).read_bytes()


def test_names_stay_text(own_cohort):
    (own_cohort / "S1").rename(own_cohort / "<i onclick=x>$\\bad$")
    page = emgdl.evaluate(own_cohort, "lda", **FOLDER).report.read_text()
    assert "<i onclick" not in page and "&lt;i onclick" in page


def test_simulated_and_leaking_scores_say_so_everywhere():
    run = emgdl.evaluate(recipe="lda", protocol="random-windows")
    mean = next(line for line in str(run).splitlines() if line.startswith("mean"))
    for text in (mean, run.report.read_text(), (run.folder / "results.json").read_text()):
        assert "simulated data" in text and "leaks on purpose" in text
    assert "**simulated**" in (run.folder / "fold-0/model/README.md").read_text()
