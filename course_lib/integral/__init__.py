"""Integral methods."""
