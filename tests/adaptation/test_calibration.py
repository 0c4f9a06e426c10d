import numpy as np
import pytest
from support import FOLDER, QUICK, accuracy, same_weights, session_of

import emgdl
from emgdl import EmgdlError
from emgdl.adaptation.calibration import adapt
from emgdl.pipeline.storage import save_model


def worn(cohort, change=lambda signal: signal):
    """Two repetitions of S4 to calibrate on and the third to score, as if the band were worn otherwise."""
    recordings = [(change(signal), label) for signal, label in session_of(cohort, "S4", "day1")]
    return recordings[:12], recordings[12:]


def unlabelled(model, recordings):
    return adapt(model, [signal for signal, _ in recordings])


def labelled(model, recordings):
    return adapt(model, *zip(*recordings, strict=True))


@pytest.mark.parametrize("calibrate", [unlabelled, labelled])
@pytest.mark.parametrize(
    "change",
    [lambda x: np.roll(x, 3, 0), lambda x: -np.roll(x[::-1], 2, 0), lambda x: x * np.geomspace(0.6, 2.5, 8)[:, None]],
    ids=["turned", "mirrored", "gains"],
)
def test_a_band_worn_otherwise_is_recovered(cohort, model, calibrate, change):
    calibration, test = worn(cohort, change)
    assert accuracy(calibrate(model, calibration).model, test) > max(0.9, accuracy(model, test))


def test_the_summary_says_how_the_band_was_worn(cohort, model):
    (calibration, _), summaries = worn(cohort), set()
    for turn in range(-2, 3):
        turned = labelled(model, [(np.roll(signal, turn, 0), label) for signal, label in calibration[:6]]).model
        summaries.add(turned.origin.calibration.partition("turned by ")[2])
    assert {"1 electrode", "-1 electrode"} <= summaries and any(words.endswith("2 electrodes") for words in summaries)


def test_the_original_model_is_left_alone(cohort, model, saved_model):
    assert unlabelled(model, worn(cohort)[0]).changed
    assert same_weights(model, emgdl.load(saved_model))


def test_the_order_of_the_recordings_does_not_matter(cohort, model):
    calibration = worn(cohort)[0]
    assert same_weights(unlabelled(model, calibration).model, unlabelled(model, calibration[::-1]).model)


def test_an_earlier_calibration_is_forgotten(cohort, model):
    other = unlabelled(model, worn(cohort, lambda x: 3 * np.roll(x, 4, 0))[0]).model
    assert same_weights(unlabelled(other, worn(cohort)[0]).model, unlabelled(model, worn(cohort)[0]).model)


def test_one_uncut_stream_that_is_mostly_rest(cohort, model):
    calibration, test = worn(cohort, lambda x: np.roll(x, 2, 0))
    rest = np.hstack([signal for signal, label in calibration if label == "rest"])
    rng = np.random.default_rng(0)
    pieces = [piece for signal, _ in calibration for piece in (signal, rest[:, rng.integers(300) :])]
    assert accuracy(adapt(model, [np.hstack(pieces)]).model, test) > 0.85


def test_missing_gestures_are_named_and_not_forgotten(cohort, model):
    calibration, test = worn(cohort)
    outcome = unlabelled(model, [pair for pair in calibration if pair[1] not in ("wrist_flexion", "pinch")])
    assert "not found in it: pinch, wrist_flexion" in outcome.words
    assert accuracy(outcome.model, [pair for pair in test if pair[1] == "wrist_flexion"]) > 0.7


@pytest.mark.parametrize("kind", ["rest", "a second", "noise", "silence"])
def test_when_it_cannot_tell_it_keeps_the_model_and_says_so(cohort, model, kind):
    calibration = worn(cohort)[0]
    signals = {
        "rest": [signal for signal, label in calibration if label == "rest"],
        "a second": [calibration[0][0][:, :400]],
        "noise": [30 * np.random.default_rng(0).normal(size=(8, 12000))],
        "silence": [np.zeros((8, 4000))],
    }[kind]
    outcome = adapt(model, signals)
    assert outcome.model is model and not outcome.changed
    assert outcome.words.startswith("kept as it was, because")


@pytest.mark.parametrize(
    "representation",
    [{"name": "spectral-covariance"}, {"name": "features", "names": ["mav", "wl"]}],
    ids=lambda r: r["name"],
)
@pytest.mark.parametrize(
    ("method", "change"),
    [
        ("align_ring", lambda x: np.roll(x, 3, 0)),
        ("centre", lambda x: 0.1 * x),
        ("adaptive_batch_norm", lambda x: 0.1 * x),
        ("fine_tune", lambda x: np.roll(x, 1, 0)),
        ("refit_head", lambda x: np.roll(x, 1, 0)),
    ],
)
def test_each_method_alone_helps_a_network(cohort, representation, method, change):
    overrides = QUICK | {
        "representation": representation,
        "model.batch_norm": True,
        "training.steps": 160,
        "atlas.vote": 0,
        "augmentation": {},
        "labelled": {method: {}},
    }
    model = emgdl.train(cohort, subjects="S1,S2,S3", overrides=overrides, **FOLDER)
    calibration, test = worn(cohort, change)
    assert accuracy(labelled(model, calibration).model, test) > accuracy(model, test) + 0.05


def test_guessed_labels_serve_the_methods_that_need_labels(cohort):
    model = emgdl.train(
        cohort,
        "lda",
        subjects="S1,S2,S3",
        overrides={"atlas.vote": 0, "unlabelled": {"refit_head": {}, "align_ring": {}}},
        **FOLDER,
    )
    calibration, test = worn(cohort, lambda x: np.roll(x, 3, 0))
    assert accuracy(unlabelled(model, calibration).model, test) > 0.75 > accuracy(model, test)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({}, "no methods of unlabelled calibration"),
        ({"unlabelled.centre": {}}, "needs an atlas"),
        ({"unlabelled.adaptive_batch_norm": {}}, "needs a network with batch norm"),
        ({"unlabelled.self_train": {}, "atlas.vote": 0}, "no vote"),
    ],
)
def test_a_method_that_cannot_apply_is_refused_before_training(cohort, overrides, words, tmp_path):
    with pytest.raises(EmgdlError, match=words):
        emgdl.evaluate(cohort, "lda", calibration="unlabelled", overrides=overrides, **FOLDER)
    assert not (tmp_path / "runs").exists()


def test_the_seconds_of_data_count_beyond_the_windows_that_are_used(cohort, model, monkeypatch):
    calibration = worn(cohort)[0] + session_of(cohort, "S4", "day2") * 2
    monkeypatch.setattr("emgdl.adaptation.calibration._MOST_WINDOWS", 200)
    seconds = 30 * model.window.count(500) * model.window.step_ms / 1000
    given = []
    monkeypatch.setattr("emgdl.adaptation.methods.SelfTrain.fit", lambda self, model, sample: given.append(sample))
    labelled(model, calibration)
    assert (len(given[0].windows), given[0].seconds) == (200, pytest.approx(seconds))


def test_rest_in_several_postures_takes_no_gestures_name(cohort, model):
    calibration, test = worn(cohort)
    rest = np.hstack([signal for signal, label in session_of(cohort, "S4", "day1") if label == "rest"])
    rng = np.random.default_rng(0)
    postures = [np.roll(rest, at, 1) * np.where(np.arange(8) // 2 == at % 4, 2.5, 1)[:, None] for at in range(8)]
    postures = [signal + rng.normal(0, 0.3 * rest.std(), signal.shape) for signal in postures]
    fitted = adapt(model, [*(signal for signal, _ in calibration), *postures]).model
    assert accuracy(fitted, test) > 0.9 and accuracy(fitted, [(signal, "rest") for signal in postures]) > 0.95


def test_a_calibration_that_has_gone_out_of_date_falls_silent(cohort, model, tmp_path):
    fitted, later = labelled(model, worn(cohort)[0]).model, session_of(cohort, "S3", "day2")
    save_model(fitted, tmp_path / "fitted")
    loaded = emgdl.load(tmp_path / "fitted")
    assert np.array_equal(loaded.predict(later[0][0])[1], fitted.predict(later[0][0])[1])
    fitted.atlas.fallback = None
    assert accuracy(loaded, later) > max(accuracy(fitted, later), accuracy(model, later) - 0.1)


def test_a_gesture_shown_with_two_efforts_takes_no_missing_gestures_name(cohort, model):
    calibration, test = worn(cohort)
    shown = [pair for pair in calibration if pair[1] != "pinch"]
    first = next(at for at, (_, label) in enumerate(shown) if label == "hand_open")
    shown[first] = (1.8 * shown[first][0], "hand_open")
    outcome = unlabelled(model, shown)
    assert outcome.words.endswith("not found in it: pinch") and accuracy(outcome.model, test) > 0.9


def test_a_class_that_was_not_shown_is_favoured_and_a_model_without_such_marks_opens(cohort, model):
    calibration, test = worn(cohort)
    calibrated = labelled(model, [pair for pair in calibration if pair[1] != "pinch"]).model
    signal, pinch = np.hstack([signal for signal, _ in test]), model.classes.index("pinch")
    favoured = calibrated.predict(signal)[1][:, pinch]
    calibrated.load_state_dict({key: value for key, value in calibrated.state_dict().items() if "unshown" not in key})
    assert not calibrated.atlas.fallback.unshown.any()
    assert (favoured > calibrated.predict(signal)[1][:, pinch]).mean() > 0.9


def test_the_more_gestures_were_missing_the_less_a_calibration_counts(cohort, model):
    calibration, missing = worn(cohort)[0], ([], ["pinch"], ["pinch", "hand_open"])
    atlases = [labelled(model, [pair for pair in calibration if pair[1] not in names]).model.atlas for names in missing]
    assert [float(atlas.fallback.share) for atlas in atlases] == pytest.approx([1 / 3, 1 / 2, 2 / 3])
    assert atlases[0].weight > atlases[1].weight > atlases[2].weight
    assert [atlas.fallback.centres.equal(atlas.means) for atlas in atlases] == [False, True, True]


def test_one_days_calibration_leaves_the_fallback_of_a_persons_own_model_where_it_was(cohort):
    own = emgdl.train(cohort, subjects="S1", overrides=QUICK | {"training.steps": 5}, **FOLDER)
    atlas = labelled(own, session_of(cohort, "S1", "day2")).model.atlas
    assert atlas.fallback.centres.equal(own.atlas.means) and not atlas.wearer.centres.equal(own.atlas.means)


def test_rest_that_was_held_on_request_leaves_room_for_other_postures(cohort, model):
    calibration, test = worn(cohort)
    calibrated, rest = labelled(model, calibration).model, model.classes.index("rest")
    resting, gesture = (next(signal for signal, label in test if label == name) for name in ("rest", "pinch"))
    tense = [(resting + share * gesture, "rest") for share in np.geomspace(0.02, 0.5, 12)]
    assert accuracy(calibrated, test) > 0.9
    roomy = accuracy(calibrated, tense)
    calibrated.load_state_dict({key: value for key, value in calibrated.state_dict().items() if "favour" not in key})
    assert roomy > accuracy(calibrated, tense)
    assert unlabelled(model, calibration).model.atlas.fallback.rest_favour[rest] == 0


def test_swapped_leads_change_nothing_where_channels_are_wired_one_by_one(cohort, model):
    wired = emgdl.train(cohort, subjects="S1", overrides=QUICK | {"training.steps": 5}, **FOLDER | {"ring": False})
    signal = session_of(cohort, "S1", "day2")[1][0]
    swapped = signal * np.array([1, -1, 1, 1, -1, -1, 1, 1])[:, None]
    np.testing.assert_allclose(wired.embed(swapped), wired.embed(signal), atol=1e-3)
    assert not np.allclose(model.embed(swapped), model.embed(signal), atol=1e-3)


def test_after_a_calibration_the_band_may_go_back_to_where_it_was(cohort, model):
    calibrated = labelled(model, worn(cohort, lambda x: np.roll(x, 2, 0))[0]).model
    back = [calibrated.atlas.space.after(calibrated.pose, step) for step in calibrated.atlas.poses]
    shares = calibrated.atlas.fallback.expected_poses
    assert (
        sum(share for pose, share in zip(back, shares, strict=True) if abs(pose.shift) < 1 and not pose.mirrored) > 0.3
    )
    assert accuracy(calibrated, worn(cohort)[1]) > 0.7
