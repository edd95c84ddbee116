"""Stores of energy, such as batteries and pumped hydro."""
