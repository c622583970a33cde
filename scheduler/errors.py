"""Why a job gave no answer."""

from densess.errors import DensessError, InputError


class NoSuchJob(InputError):
    """The id names no job in this Redis."""


class JobFailed(DensessError):
    """The job ended without an answer. `exit_status` is that of the cause."""

    def __init__(self, message: str, exit_status: int = 1) -> None:
        super().__init__(message)
        self.exit_status = exit_status


class JobCancelled(DensessError):
    """Somebody cancelled the job."""

    exit_status = 3
