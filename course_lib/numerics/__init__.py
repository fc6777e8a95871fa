"""Tools that more than one method needs. They know nothing about options."""
