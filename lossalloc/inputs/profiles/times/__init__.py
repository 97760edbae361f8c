"""From the cells that give times to the intervals of a file."""
