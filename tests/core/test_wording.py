import ast
import inspect
import re

import numpy as np
import pytest
from support import FOLDER, PATTERN, REPOSITORY, write_csv, write_noise

import emgdl
from emgdl.core.wording import for_caller
from emgdl.data.sources.spec import DataOptions


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("Give --label-column a column.", "Give label_column= a column."),
        ("Give it with --rate HZ.", "Give it with rate=HZ."),
        ("as in --layout 8,int16; else", "as in layout='8,int16'; else"),
        ("try --resample 20, which", "try resample=20, which"),
        ("Choose --protocol loso.", "Choose protocol='loso'."),
        ("suggest --pattern '{label}--x.csv'.", "suggest pattern='{label}--x.csv'."),
        ("Give --recipe or --from, not both.", "Give recipe= or from_model=, not both."),
        ("Train it with --offline=false.", "Train it with overrides={'offline': False}."),
        ("as in --reduction.name=pca.", "as in overrides={'reduction.name': 'pca'}."),
        ("a--b.csv is not what `emgdl train --out` wrote.", None),
        ("See what that gives with: emgdl inspect --data x", None),
    ],
)
def test_flags_become_arguments(written, read):
    assert for_caller(written) == (read or written)


def test_each_caller_reads_their_own_words(tmp_path, cli):
    file = write_csv(tmp_path / "x.csv", np.random.default_rng(0).normal(size=(2, 50)))
    with pytest.raises(emgdl.EmgdlError, match="Give label_column= a number"):
        emgdl.read(file, rate=200, label_column="cue")
    cli("inspect", file, "--rate", 200, "--label-column", "cue").refused("Give --label-column a number")
    write_noise(tmp_path / "d")
    with pytest.warns(emgdl.EmgdlWarning, match="'z' of ignore_labels="):
        emgdl.recordings("d", ignore_labels="z", **FOLDER)
    ran = cli("inspect", "--data", "d", "--pattern", PATTERN, "--rate", 400, "--ignore-labels", "z")
    assert "'z' of --ignore-labels" in ran.err


def test_every_flag_in_a_message_is_an_argument():
    public = [getattr(emgdl, name) for name in emgdl.__all__]
    known = {name for item in public if inspect.isfunction(item) for name in inspect.signature(item).parameters}
    named = set()
    for file in (REPOSITORY / "emgdl").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())) if not {"cli", "app"} & set(file.parts[-2:]) else ():
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and " " in node.value:
                named |= set(re.findall(r"(\w+)=", for_caller(node.value))) - set(re.findall(r"(\w+)=", node.value))
    assert "label_column" in named and not named - known - set(DataOptions.__annotations__)
