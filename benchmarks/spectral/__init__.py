"""Judges on spectral elements, for what has no formula.

They read the fields of an option and of a market, and call none of the package's code.
"""
