"""The exhibits of Cooney (2005): five schemes, and early exercise by simulation."""
