"""A contract in a market: all that a method sees."""
