"""The errors that are the user's to mend."""


class InputError(ValueError):
    """A file, array or setting that cannot be used. The message names it and the cause.

    >>> import seglab
    >>> try:
    ...     seglab.load("absent.png")
    ... except seglab.InputError as error:
    ...     print(error)
    absent.png: there is no such file
    """


def one_line(error: BaseException) -> str:
    """Return an error's own words, fit for a dialog or a line of standard error."""
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return " ".join(text.split()) or type(error).__name__
