"""Private. Users' CSV files."""
