"""The planning studies, done the long way in OpenDSS."""
