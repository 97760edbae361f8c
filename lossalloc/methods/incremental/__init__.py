"""Cuervo Franco and Galiana, "Transmission Loss Allocation under Combined Pool and Bilateral Operation"."""

from lossalloc.methods.incremental.method import METHOD

__all__ = ["METHOD"]
