"""Text to a network, and back."""
