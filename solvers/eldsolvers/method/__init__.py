"""What a solving method is given, and what it returns."""
