"""Transactions, bids and limits, bound to the buses and branches of a network."""
