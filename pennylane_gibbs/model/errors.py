"""The package's own exception."""


class AccuracyError(ValueError):
    """The accuracy asked for is out of reach.

    The message says what is reachable and what to change.
    """
