import numpy as np
import pytest
import scipy.stats
from sklearn import metrics

from emgdl.tasks.metrics import Scored, calibration_error, rejection, spread_and_interval, subject_scores, voted


def recording(decisions, label, confidence=0.9):
    confidence = np.broadcast_to(confidence, len(decisions))
    second = np.where(decisions, confidence, 1 - confidence)
    return np.stack([1 - second, second], 1), np.full(len(decisions), label)


@pytest.mark.filterwarnings("ignore:y_pred contains")
def test_scores_agree_with_scikit_learn():
    rng = np.random.default_rng(0)
    scored = Scored.joined([(rng.dirichlet(np.ones(4), 500), rng.choice(3, 500, p=[0.7, 0.2, 0.1]))])
    found, pair = subject_scores(scored, 0, 50), (scored.labels, scored.predicted)
    assert found["accuracy"] == pytest.approx(metrics.accuracy_score(*pair))
    assert found["balanced_accuracy"] == pytest.approx(metrics.balanced_accuracy_score(*pair))
    assert found["macro_f1"] == pytest.approx(metrics.f1_score(*pair, average="macro"))
    assert found["false_activation_rate"] == pytest.approx((scored.predicted[scored.labels == 0] != 0).mean())


def test_calibration_error_is_the_gap_between_confidence_and_accuracy():
    scored = Scored.joined([recording([1, 1, 1, 0], 1, 0.95), recording([1, 1, 1, 1], 1, 0.6)])
    assert calibration_error(scored) == pytest.approx((0.2 + 0.4) / 2)


def test_votes_look_back_and_stay_inside_a_recording():
    scored = Scored.joined([recording([0, 0, 1, 0, 0, 1, 1, 1], 0), recording([0, 0], 0)])
    assert voted(scored, 3).tolist() == [0, 0, 0, 0, 0, 0, 1, 1, 0, 0]
    assert subject_scores(scored, None, 50)["voting"][1] | {"accuracy": 0} == {
        "votes": 5,
        "accuracy": 0,
        "delay_ms": 100,
    }


def test_rejection_and_the_wait_that_it_adds():
    scored = Scored.joined([recording([1, 0, 1, 0, 0], 0, [0.6, 0.6, 0.9, 0.9, 0.6]), recording([1], 1)])
    expected = {
        "threshold": 0.7,
        "accepted": 0.5,
        "accuracy": 2 / 3,
        "false_activation_rate": 0.2,
        "delay_ms": 50 * 4 / 6,
    }
    assert rejection(scored, 0.7, 0, 50) == pytest.approx(expected)


def test_the_interval_is_students():
    values = [0.5, 0.6, 0.65, 0.8]
    assert spread_and_interval(values)[1] == pytest.approx(scipy.stats.ttest_1samp(values, 0).confidence_interval())
    assert spread_and_interval([0.5]) == (None, None)
