import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import FOLDER, emg_like

import emgdl
from emgdl import EmgdlError
from emgdl.dsp import preprocess
from emgdl.features import FeatureStream, columns, extract, register
from emgdl.features.handcrafted.catalogue import USER_FEATURES

SIGNAL = emg_like(3, 1500)


@pytest.fixture(autouse=True)
def _forget_features():
    yield
    USER_FEATURES.clear()


def test_columns_name_the_joined_values():
    names = ["MAV", "AR2", "dwt:haar", "dwt:db2", "htd"]
    table = dict(zip(columns(list("abc"), 1000, names), extract(SIGNAL, 1000, names).T, strict=True))
    assert list(table)[:7] == ["mav_a", "mav_b", "mav_c", "ar:2_1_a", "ar:2_1_b", "ar:2_1_c", "ar:2_2_a"]
    np.testing.assert_allclose(table["dwt:db2_3_b"], extract(SIGNAL[1], 1000, "dwt:db2")[:, 2], rtol=1e-4)
    np.testing.assert_allclose(table["wl_c"], extract(SIGNAL[2], 1000, "wl")[:, 0])


@given(
    st.lists(st.integers(0, 1500), max_size=12), st.sampled_from([(100, 30), (40, 130)]), st.sampled_from([700, 1000])
)
def test_any_chunks_give_the_values_of_the_whole_signal(cuts, window, rate):
    steps, names = {"filter": {"low_hz": 20, "high_hz": 300}, "resample": {"rate": rate}}, "htd,var,mdf,ar,wamp:0.5"
    stream = FeatureStream(3, 1000, names, *window, preprocessing=steps)
    rows = np.vstack([stream.push(chunk) for chunk in np.split(SIGNAL, sorted(cuts), axis=1)])
    np.testing.assert_allclose(rows, extract(*preprocess(SIGNAL, 1000, steps), names, *window), rtol=1e-8)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"names": "mav,wll"}, "Did you mean"),
        ({"names": ""}, "No feature"),
        ({"names": "mav:3"}, "no options"),
        ({"names": "ar:300"}, "order of 300"),
        ({"names": "dwt:db99"}, "discrete wavelet"),
        ({"names": "cwt:haar"}, "continuous wavelet"),
        ({"names": "stft:900"}, "frame_ms"),
        ({"names": "cwt", "options": {"cwt": {"high_hz": 600}}}, "Nyquist"),
        ({"options": {"zc": {"threshold": 1}}}, "'zc'"),
        ({"signal": SIGNAL.T}, "other way round"),
        ({"signal": SIGNAL[None]}, "channels x time"),
        ({"rate": 0}, "rate"),
        ({"window_ms": -1}, "positive"),
    ],
)
def test_bad_input(arguments, words):
    with pytest.raises(EmgdlError, match=words):
        extract(**{"signal": SIGNAL, "rate": 1000, "names": "mav"} | arguments)


def test_a_stream_cannot_fit_a_threshold():
    with pytest.raises(EmgdlError, match="wamp:5"):
        FeatureStream(3, 1000, "ls4")


def test_a_users_function_is_a_feature():
    register("span", lambda x: np.ptp(x.numpy(), axis=-1))
    assert extract(SIGNAL, 1000, "span,mav")[2, 1] == np.ptp(SIGNAL[1, 100:350])
    register("span", lambda x: x.sum())
    with pytest.raises(EmgdlError, match="last axis only"):
        extract(SIGNAL, 1000, "span,mav")
    with pytest.raises(EmgdlError, match="built in"):
        register("mav", abs)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_changed_function_is_not_served_from_the_cache(cohort, jobs):
    def accuracy(function, out):
        register("mine", function)
        overrides = {"representation.names": ["mine"]}
        return emgdl.evaluate(cohort, "lda", overrides=overrides, out=out, jobs=jobs, **FOLDER).scores["none"][
            "accuracy"
        ]

    assert accuracy(lambda x: x.std(-1).log(), "a") > 0.45
    assert accuracy(lambda x: x[..., 0].sign(), "b") < 0.25
    with pytest.raises(EmgdlError, match="user_features_digest"):
        accuracy(lambda x: x.amax(-1), "b")
    USER_FEATURES.clear()
    with pytest.raises(EmgdlError, match="Unknown feature 'mine'"):
        emgdl.load("a/fold-0/model")
