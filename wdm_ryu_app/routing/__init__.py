"""Light-tree algorithms on the expanded graph, and their verifier."""
