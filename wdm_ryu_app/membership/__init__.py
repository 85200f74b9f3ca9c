"""The router side of IGMP and MLD, with no I/O and no clock of its own."""
