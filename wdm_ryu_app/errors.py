"""The exceptions that wdm-ryu raises on purpose. Their messages are written for users."""


class WdmError(Exception):
    """Bad input or an unusable environment. The command line prints it and exits with 2."""


class TopologyError(WdmError):
    """A topology file, or a file being imported, cannot be used."""


class RequestError(WdmError):
    """A request is wrong in `field`: an unknown node, a negative bound, and the like."""

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field
