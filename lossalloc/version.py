__version__ = "0.1.0"

JSON_SCHEMA = 1  # changes only when a key of a JSON result changes its meaning; new keys do not count
