"""A contract from the text of its payoff."""
