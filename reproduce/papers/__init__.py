"""One module a paper: which commands give its figures, and how close each must come."""
