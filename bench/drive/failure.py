"""The one kind of error that the helper programs report without a traceback."""


class Failure(Exception):
    """Its text says where, what, and what to do."""
