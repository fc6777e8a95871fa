"""A regular package, or the `tests` that Colab's IPython puts on the path would win."""
