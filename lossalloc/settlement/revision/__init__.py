"""Settling again with corrected inputs: what has changed, what is reused, and what each party is owed."""
