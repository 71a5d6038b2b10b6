"""Private. Checks of an installation. None of them changes anything on a server."""
