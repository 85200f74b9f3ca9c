"""Checks live switches against a topology: datapath IDs, ports, features and cabling."""
