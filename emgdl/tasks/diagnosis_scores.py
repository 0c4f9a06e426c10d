"""Scores for labels that belong to the subject: verdicts, sensitivity and specificity, and ROC curves."""

from collections.abc import Mapping, Sequence

import numpy as np

from emgdl.tasks.metrics import Scored, Scores, class_means, spread_and_interval


def across_patients(patients: Mapping[str, Scored]) -> dict[str, float]:
    """The scores of windows that need several classes, which no one patient has. Every patient weighs the same."""
    return class_means(np.sum([patient.confusion() / len(patient.labels) for patient in patients.values()], axis=0))


def diagnosis_scores(patients: Mapping[str, Scored], classes: Sequence[str]) -> Scores:
    """`patients` and `recordings` have the same scores, of the verdicts on either. `docs/diagnosis.md` has the keys."""
    labels = np.array([patient.labels[0] for patient in patients.values()])
    recordings = [patient.by_recording().probabilities for patient in patients.values()]
    pooled = [patient.as_one().probabilities for patient in patients.values()]
    return {
        "patients": _scores(pooled, labels, classes),
        "recordings": _scores(recordings, labels, classes),
        "verdicts": [
            {
                "subject": subject,
                "label": classes[label],
                "predicted": classes[int(whole.argmax())],
                "confidence": float(whole.max()),
                "probabilities": whole[0].tolist(),
                "recordings": len(each),
                "recordings_right": int((each.argmax(1) == label).sum()),
            }
            for subject, label, whole, each in zip(patients, labels, pooled, recordings, strict=True)
        ],
    }


def _scores(opinions: list[np.ndarray], labels: np.ndarray, classes: Sequence[str]) -> Scores:
    """`opinions` has verdicts x classes for each patient. Every patient weighs the same, however many they have."""
    sizes = np.array([len(patient) for patient in opinions])
    probabilities, truth = np.concatenate(opinions), np.repeat(labels, sizes)
    counts = np.array([np.bincount(patient.argmax(1), minlength=len(classes)) for patient in opinions])
    shares, everyone = counts / sizes[:, None], np.arange(len(labels))
    return {
        "right": int(counts[everyone, labels].sum()),
        "count": int(sizes.sum()),
        **_rate("accuracy", shares[everyone, labels]),
        "confusion": [counts[labels == at].sum(0).tolist() for at in range(len(classes))],
        "classes": {
            name: _rate("sensitivity", shares[labels == at, at])
            | _rate("specificity", 1 - shares[labels != at, at])
            | _roc(truth == at, probabilities[:, at], np.repeat(1 / sizes, sizes))
            for at, name in enumerate(classes)
        },
    }


def _rate(name: str, shares: np.ndarray) -> Scores:
    """The mean of the patients' shares, and its 95 % interval: Clopper and Pearson's for counts, else Student's."""
    from scipy.stats import binomtest

    if not len(shares):
        return {name: None, f"{name}_ci95": None}
    if np.isin(shares, (0, 1)).all():
        # Student's interval would have no width where every patient is right.
        exact = binomtest(int(shares.sum()), len(shares)).proportion_ci()
        return {name: float(shares.mean()), f"{name}_ci95": [float(exact.low), float(exact.high)]}
    return {name: float(shares.mean()), f"{name}_ci95": spread_and_interval(shares.tolist())[1]}


def _roc(positive: np.ndarray, probability: np.ndarray, weights: np.ndarray) -> Scores:
    """Of one class against all others; there is none unless both were scored."""
    from sklearn.metrics import auc, roc_curve

    if positive.all() or not positive.any():
        return {"auc": None, "roc": None}
    false, true, _ = roc_curve(positive, probability, sample_weight=weights)
    curve = {"false_positive_rate": false.round(6).tolist(), "true_positive_rate": true.round(6).tolist()}
    return {"auc": float(auc(false, true)), "roc": curve}
