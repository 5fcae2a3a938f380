"""What Export, Show and Plot make."""
