"""Reading and writing cases, and the tables that people keep them in."""
