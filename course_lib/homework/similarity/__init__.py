"""Find answers that resemble the master, the book or one another."""
