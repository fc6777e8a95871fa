"""The exhibits of Azaiez and others (2013): cash dividends by interpolation."""
