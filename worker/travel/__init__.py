"""Travel times and routes."""
