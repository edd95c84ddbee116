"""Areas that meet their own demand, and the ties between them."""
