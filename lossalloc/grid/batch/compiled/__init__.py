"""The solver of large jobs. Only this package imports numba, and it is imported only when needed."""
