"""Cells, numbers and rows as people type and save them, for specs and profiles alike."""
