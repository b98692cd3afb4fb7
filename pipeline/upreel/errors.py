"""The errors that upreel raises. Each message names the file, the cause and the way out."""


class UpreelError(Exception):
    """The work failed (exit status 1). Every error that upreel raises is one of these."""


class SettingsError(UpreelError, ValueError):
    """A wrong call or configuration (exit status 2)."""


class InputError(UpreelError):
    """The source cannot be opened or holds no usable video."""


class OutputError(UpreelError):
    """The output cannot be made or written."""


class WorkerError(UpreelError):
    """The worker processes cannot start, or cannot get through a frame."""


class Cancelled(UpreelError):
    """The caller's `cancel` was set. Saved segments are kept, and the same call carries on from them."""
