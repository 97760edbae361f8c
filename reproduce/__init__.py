"""Every table and figure of the five papers, through the command line: `python -m reproduce [PAPER...]`."""
