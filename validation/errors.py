"""What can go wrong in the harness itself."""


class BadInput(Exception):
    """An argument or a saved file that the harness cannot use; the command exits with status 2."""


class NoReference(Exception):
    """OpenDSS has no answer for a script."""
