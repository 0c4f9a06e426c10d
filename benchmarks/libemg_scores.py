"""Runs in LibEMG's own environment, for `stored_results.py`: scores its feature sets and LDA on emgdl's splits."""

import json
import sys
import time
import warnings

import numpy as np

answers, sys.stdout = sys.stdout, sys.stderr
warnings.simplefilter("ignore")
from libemg.emg_predictor import EMGClassifier  # noqa: E402  It prints while it loads.
from libemg.feature_extractor import FeatureExtractor  # noqa: E402
from libemg.utils import get_windows  # noqa: E402

SETS = ("HTD", "LS4", "TDPSD")
with open(sys.argv[1], encoding="utf-8") as file:  # noqa: PTH123
    task = json.load(file)
signal, scores = np.load(task["signal"], mmap_mode="r"), {}
for name in SETS:
    features = {}
    for recording, (start, samples, _) in task["recordings"].items():
        windows = get_windows(np.array(signal[:, start : start + samples].T, float), task["length"], task["step"])
        values = np.hstack(list(FeatureExtractor().extract_feature_group(name, windows).values()))
        features[recording] = np.nan_to_num(values, posinf=0, neginf=0)

    def joined(recordings, features=features):
        labels = [np.full(len(features[one]), task["recordings"][one][2]) for one in recordings]
        return np.vstack([features[one] for one in recordings]), np.concatenate(labels)

    scores[name], seconds = {"scores": {}}, []
    for fold in task["folds"]:
        test, truth = joined(fold["test"])
        for level, recordings in fold["train"].items():
            started, classifier = time.perf_counter(), EMGClassifier("LDA")
            classifier.fit(dict(zip(("training_features", "training_labels"), joined(recordings), strict=True)))
            seconds += [time.perf_counter() - started] * (level == "none")
            accuracy = float(np.mean(classifier.model.predict(test) == truth))
            scores[name]["scores"].setdefault(level, {})[fold["subject"]] = round(accuracy, 6)
    scores[name]["seconds"] = round(float(np.median(seconds)), 2)
print(json.dumps(scores), file=answers)
