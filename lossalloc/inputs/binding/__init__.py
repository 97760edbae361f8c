"""Finds what a spec names in the network, and reports all that is not there."""
