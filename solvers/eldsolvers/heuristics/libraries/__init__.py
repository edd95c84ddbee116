"""The algorithms of other libraries, on our repair, seed and budget: an adapter to a file."""
