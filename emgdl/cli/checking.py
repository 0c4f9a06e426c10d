"""`emgdl doctor`."""

from typing import Any

from emgdl import api
from emgdl.cli.flags import Declare, add_device
from emgdl.core.errors import require


def declare(command: Declare) -> None:
    doctor = command("doctor", _doctor, "check that this machine, or a Slurm profile, trains and scores as it should")
    add_device(doctor)
    doctor.add_argument("--slurm", metavar="PROFILE", help="check in a job of this profile: cpu, gpu or a YAML file")
    doctor.add_argument("--recipes", metavar="A,B", help="only these (default: one of each family)")


def _doctor(**flags: Any) -> None:
    print(checkup := api.doctor(**flags))
    failed = sum(bool(check.fault) for check in checkup.checks)
    require(not failed, f"{failed} of {len(checkup.checks)} checks failed. Paste the text above into a bug report.")
