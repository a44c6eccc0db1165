"""Defaults that depend on other arguments."""


class Default(int):
    """A number that the user has not chosen. Any other, even an equal one, is kept as given."""
