"""Options on several shares that pay at expiry."""
