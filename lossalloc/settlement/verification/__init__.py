"""Checking a finished folder: its files, its sums, its inputs, and its figures by settling them again."""
