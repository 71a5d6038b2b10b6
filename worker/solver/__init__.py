"""Private. The assignment model of a round."""
