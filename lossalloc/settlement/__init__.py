"""Many intervals on one network: allocated, stored in chunks, and added up into a statement."""
