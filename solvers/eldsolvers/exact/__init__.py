"""The methods that prove a bound."""
