"""Private. Where units should stand, how many are needed, and how to clear a backlog."""
