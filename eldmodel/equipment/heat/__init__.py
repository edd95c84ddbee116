"""Combined heat and power, and boilers."""
