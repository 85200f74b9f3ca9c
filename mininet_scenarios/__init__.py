"""Mininet testbeds built from topology files, and scenarios that check themselves."""
