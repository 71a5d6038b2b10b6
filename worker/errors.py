"""The error that a user can mend."""


class UserError(Exception):
    """A mistake in a setting, a file or the installation. Commands print the message with no traceback."""
