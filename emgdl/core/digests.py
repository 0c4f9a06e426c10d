"""Digests, by which settings, signals and files are known again."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np


def digest_of(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def signal_digest(signal: np.ndarray) -> str:
    """The same for the same sample values, however a file spelt them."""
    # Adding zero turns -0.0 into 0.0.
    values = np.ascontiguousarray(signal, dtype="<f4") + np.float32(0)
    return hashlib.sha256(f"{values.shape}".encode() + values.tobytes()).hexdigest()


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
