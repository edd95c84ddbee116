"""Certificates of bounds: `statement` (the data), `writer` (the proof) and `checker`."""
