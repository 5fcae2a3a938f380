"""Tables, violations, data checks and pictures."""
