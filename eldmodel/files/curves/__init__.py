"""Costs that are not polynomials: steps of offers, points of a curve, and heat rates."""
