"""The embedded road graph."""
