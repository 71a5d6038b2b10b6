"""Private. Simulated crews and calls, and the demo that they feed."""
