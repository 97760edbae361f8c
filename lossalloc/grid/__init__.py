"""The immutable sparse network, its solved state, and what can be derived from them."""
