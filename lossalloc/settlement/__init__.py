"""Many intervals: allocated in blocks, stored in chunks, and added up into a statement.

docs/architecture.md follows one interval through these files.
"""
