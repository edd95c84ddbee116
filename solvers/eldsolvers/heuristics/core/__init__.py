"""The budget, the repair and the evaluation that every heuristic shares."""
