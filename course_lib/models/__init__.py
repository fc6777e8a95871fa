"""How a share moves about its forward price."""
