"""What is found for each interval. `settlement/chunks.py` takes these steps in their order."""
