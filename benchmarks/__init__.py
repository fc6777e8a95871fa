"""Speed beside QuantLib, and accuracy on random contracts. `make bench` runs them all."""
