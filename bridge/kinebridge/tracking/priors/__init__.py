"""What the joints that no sensor sees are probably doing."""
