"""What mpiexec or srun has told this process, whatever MPI library it then loads."""

import os
from typing import NamedTuple

from addopt.errors import InputError

_VARIABLES = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),  # last, since mpiexec itself may run under srun
)


class Launch(NamedTuple):
    rank: int = 0
    size: int | None = None


def launched() -> Launch:
    for rank, size in _VARIABLES:
        if os.environ.get(size, "").isdigit():
            return Launch(int(os.environ.get(rank, "0")), int(os.environ[size]))
    return Launch(int(os.environ.get("PMIX_RANK") or os.environ.get("PMI_RANK") or 0))


def mismatch(sign: str) -> InputError:
    return InputError(
        f"engine=mpi: the launcher belongs to another MPI library than mpi4py has loaded. {sign}. "
        "Start that library's mpiexec, or uninstall the mpich package to use the launcher's."
    )
