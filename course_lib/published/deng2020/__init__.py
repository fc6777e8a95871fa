"""The exhibits of Deng (2020): four schemes for European options."""
