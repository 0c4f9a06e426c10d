"""Runs work here or on Slurm, and resumes it. It knows nothing of EMG."""

__all__: list[str] = []
