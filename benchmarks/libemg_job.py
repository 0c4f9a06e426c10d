"""Runs in LibEMG's own environment, for `speed.py`: Hudgins' features into LDA, from files to scores.

python libemg_job.py FOLDER PERSON,PERSON,... libemg|numpy    The last word says what reads the files.
"""

import sys
from pathlib import Path

import numpy as np
from libemg.data_handler import OfflineDataHandler, RegexFilter
from libemg.emg_predictor import EMGClassifier
from libemg.feature_extractor import FeatureExtractor
from libemg.utils import get_windows

LENGTH, STEP = 250, 50


def read_by_libemg(folder, people):
    """Per person: the windows, their classes, and which are of the scored session."""
    filters = [
        RegexFilter("/Participant", "/", [name.removeprefix("Participant") for name in people], "subjects"),
        RegexFilter("/", "/EMG", ["train", "test"], "sessions"),
        RegexFilter("_", ".txt", [str(label) for label in range(11)], "classes"),
    ]
    (handler := OfflineDataHandler()).get_data(folder, filters, delimiter=",")
    for at in range(len(people)):
        windows, about = handler.isolate_data("subjects", [at], fast=True).parse_windows(LENGTH, STEP)
        yield windows, about["classes"], about["sessions"] == 1


def read_by_numpy(folder, people):
    for person in people:
        files = sorted(Path(folder, person).glob("*/EMG/*.txt"))
        parts = [get_windows(np.loadtxt(file, delimiter=","), LENGTH, STEP) for file in files]
        about = [(int(file.stem.rpartition("_")[2]), file.parts[-3] == "test") for file in files]
        yield np.concatenate(parts), *(np.repeat(column, list(map(len, parts))) for column in zip(*about, strict=True))


folder, people, reader = sys.argv[1:]
features, scores = [], []
for windows, *about in {"libemg": read_by_libemg, "numpy": read_by_numpy}[reader](folder, people.split(",")):
    features.append((FeatureExtractor().extract_feature_group("HTD", windows, array=True), *about))
for at, (x, y, scored) in enumerate(features):
    known, labels, _ = map(np.concatenate, zip(*features[:at], *features[at + 1 :], strict=True))
    (classifier := EMGClassifier("LDA")).fit({"training_features": known, "training_labels": labels})
    scores.append(np.mean(classifier.run(x[scored])[0] == y[scored]))
print(f"{100 * np.mean(scores):.1f}")
