"""Private. Units, incidents and rounds. No I/O: events and a time go in, decisions and changes come out."""
