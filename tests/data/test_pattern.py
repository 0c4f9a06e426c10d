import pytest

from emgdl import EmgdlError
from emgdl.data.sources.pattern import Pattern


@pytest.mark.parametrize(
    ("pattern", "labels", "name", "fields"),
    [
        (
            "{subject}/{label}_{repetition}.csv",
            [],
            "p1/hand_open_12.CSV",
            {"subject": "p1", "label": "hand_open", "repetition": "12"},
        ),
        ("*/{label}.csv", [], "a/b (2)/fist.csv", {"label": "fist"}),
        ("{label}_{repetition}.csv", [], "fist_a.csv", {"label": "fist", "repetition": "a"}),
        ("{subject}/{subject}_{label}.csv", [], "p1/p2_fist.csv", None),
        ("{label}.csv", [], "a/fist.csv", None),
        ("C{label}.csv", ["1", "10"], "C10.csv", {"label": "10"}),
        ("c_{cycle}.dat", ["a", "b", "c"], "c_7.dat", {"label": "b", "repetition": "2"}),
    ],
)
def test_fields(pattern, labels, name, fields):
    assert Pattern(pattern, labels).match(name) == fields


def test_a_misspelt_field():
    with pytest.raises(EmgdlError, match=r"Did you mean '\{subject\}'"):
        Pattern("{subjcet}/{label}.csv")
