"""The environment of the processes that emgdl starts."""

import os
import sys

JOBS_PER_GPU = "EMGDL_JOBS_PER_GPU"
"""Tells a process how many others want room on its GPU, itself included."""
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def thread_limits(processes: int) -> dict[str, str]:
    """Gives each of so many processes an equal share of the cores that this one may use, or of $OMP_NUM_THREADS."""
    from joblib import cpu_count

    limits = [os.environ.get(name, "") for name in ("OMP_NUM_THREADS", "SLURM_CPUS_ON_NODE")]
    cores = min([cpu_count(only_physical_cores=True), cpu_count(), *(int(text) for text in limits if text.isdigit())])
    return dict.fromkeys(_THREAD_VARIABLES, str(max(1, cores // processes)))


def python_path() -> dict[str, str]:
    """Lets another Python import what this one can, such as the module of a user's own feature."""
    return {"PYTHONPATH": os.pathsep.join(os.path.abspath(entry) for entry in sys.path)}  # noqa: PTH100


def reuse_freed_memory() -> None:
    """glibc returns a batch's arrays to the system and faults them in anew, unless a larger one has been freed before.

    This one is just under the most that it will keep, and is never written, so it costs nothing.
    """
    import numpy as np

    np.empty(31 << 20, np.uint8)
