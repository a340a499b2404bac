"""The names that the readers' options take."""

FORMATS = ("alist",)


class HwgenWarning(UserWarning):
    """The input was read, but perhaps not as its author meant."""
