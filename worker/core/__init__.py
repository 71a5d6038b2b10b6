"""Units, incidents and rounds. No I/O: events and a time go in, decisions and changed records come out."""
