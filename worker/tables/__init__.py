"""Users' CSV files."""
