"""REST, metrics and the dashboard. The command line reaches the same operations by `client`."""
