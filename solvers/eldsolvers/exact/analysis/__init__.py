"""What follows a solve: the multipliers of a point, or the reason why there is none."""
