"""Buying the allocated loss back, after Tao and Gross, sections II and III."""
