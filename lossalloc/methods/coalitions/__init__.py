"""The loss as a game between transactions: what `shapley` and `ilfa` are made of."""
