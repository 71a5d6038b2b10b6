"""The ems-dispatch command."""
