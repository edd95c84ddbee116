"""Wind and solar units whose true power is random."""
