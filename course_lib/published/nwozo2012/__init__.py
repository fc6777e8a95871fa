"""The exhibits of Nwozo and Fadugba (2012): trees, grids and simulation compared."""
