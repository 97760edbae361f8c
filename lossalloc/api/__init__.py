"""The public functions: each reads its inputs, calls the numerical packages and returns a result."""
