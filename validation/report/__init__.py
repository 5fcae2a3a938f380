"""The published report, made from a run's saved records without solving anything."""
