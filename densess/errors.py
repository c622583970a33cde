"""Every exception that densess raises on purpose."""


class DensessError(Exception):
    """The root of them all. `exit_status` is what the command line exits with."""

    exit_status = 2


class InputError(DensessError, ValueError):
    """A table, a file or an option that cannot be used as given."""


class NewerFormat(InputError):
    """A saved file may well be right, but a later release wrote it."""


class TimeLimit(DensessError, TimeoutError):
    """The work could not be finished in the time allowed."""

    exit_status = 3


class NoRegion(DensessError):
    """No region could be certified. The message names the obstruction."""

    exit_status = 3


class InternalError(DensessError):
    """A fault in densess, such as an answer that its own checker rejects."""

    exit_status = 1
