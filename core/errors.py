"""Failures that are reported to the user as one message, without a traceback."""


class PinchoffError(Exception):
    """Something the user can mend; the message names the place and the cause."""


class FileError(PinchoffError):
    """A file cannot be read or written."""

    def __init__(self, path: object, cause: str, line: int | None = None) -> None:
        super().__init__(f"{path}{f', line {line}' if line else ''}: {cause}")
        self.path, self.cause, self.line = str(path), cause, line


class NoDataError(PinchoffError):
    """A flow or a step lacks the measurements that it needs."""


class CancelledError(PinchoffError):
    """The user stopped a job."""
