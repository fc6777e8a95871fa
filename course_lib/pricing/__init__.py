"""`price`, `greeks`, `implied_vol` and `why_nan`, which pick a method."""
