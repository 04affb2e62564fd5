"""The two ways in which a computation stops on purpose."""


class InputError(ValueError):
    """The input cannot be used. The message names the cause and, where there is one, the remedy."""


class Cancelled(Exception):
    """Raised by a progress callable to stop the work."""
