"""The errors that fastsparse raises on purpose."""


class InputError(ValueError):
    """A spec, a file or an argument is wrong. The message names the cause and the likely fix."""


class TimeUpError(Exception):
    """The user's time limit has passed. Raised inside a search, and caught by whoever started it."""
