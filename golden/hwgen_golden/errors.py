"""The one exception that stands for a mistake in the user's input or set-up."""


class HwgenError(ValueError):
    """Says where, what, and what to do. The command line prints it without a traceback."""


def require(condition: object, message: str) -> None:
    """Raise `message` unless `condition` holds."""
    if not condition:
        raise HwgenError(message)
