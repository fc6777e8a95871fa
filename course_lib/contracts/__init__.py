"""What is paid, and when. A contract states its terms as a payoff and some events."""
