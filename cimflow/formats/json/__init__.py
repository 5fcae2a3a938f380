"""A network as data: JSON with a version and a schema, both derived from the classes of its elements."""
