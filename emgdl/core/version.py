"""The release number, and the versions by which cached arrays and unfinished runs are known to be still valid."""

__version__ = "0.1.0"

STEP_VERSIONS = {"reading": 3, "preprocessing": 1, "features": 1, "splitting": 1, "training": 1, "atlas": 7}
"""Raise a step's number when the same input and settings give another output; `tests/test_step_versions.py` notices.

A new option whose default is what the step did before needs no new number. Calibration counts as training,
but for what the atlas does, so that a change to that leaves the runs of other recipes alone.
"""
