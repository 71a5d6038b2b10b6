"""Private. Travel times and routes."""
