"""Read MATPOWER and pandapower networks as grids, and run their own load flows."""
