"""What a contract is priced in: curves, dividends, and one share or several."""
