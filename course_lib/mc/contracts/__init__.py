"""For each kind of event, how paths become discounted payoffs."""
