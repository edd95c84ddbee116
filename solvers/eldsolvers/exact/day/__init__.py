"""Schedules and bounds for periods that ramps, caps or other rows couple."""
