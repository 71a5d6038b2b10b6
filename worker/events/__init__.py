"""Private. Every message on the topics, and how raw bytes become one."""
