"""The settlement's folder: what is written for a chunk and at the end, and how it is read back."""
