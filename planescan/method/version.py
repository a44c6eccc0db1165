"""The version of the method, which every result records."""

# Raise it with any change that can alter a verdict, a period, a run's length or a basin.
METHOD_VERSION = 6
