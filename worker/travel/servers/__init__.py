"""Private. Travel sources that answer over HTTP."""
