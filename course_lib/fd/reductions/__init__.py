"""Each trade on one share with one factor, as an equation in one variable."""
