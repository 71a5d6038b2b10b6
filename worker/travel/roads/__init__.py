"""Private. The embedded road graph."""
