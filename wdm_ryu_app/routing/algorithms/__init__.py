"""The algorithms. Each grows the tree in a job's workspace."""
