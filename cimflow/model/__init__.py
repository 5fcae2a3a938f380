"""A network as constant arrays: its nodes, matrix, bases and ports, and what is measured where."""
