__version__ = "0.2.0"

JSON_SCHEMA = 1  # changes only when a key of a JSON result changes its meaning; new keys do not count
