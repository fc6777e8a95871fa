"""From bids and asks to a market that reprices them.

`fit` is the front door. After `cleaning`, the `rounds` repeat three steps until they
agree: the `grid` says how much of each quote is due to early `exercise`, `parity` finds
the forwards and the `payouts` behind them, and `spreads` bends a `spline` of local vols
to suit the quotes.
"""
