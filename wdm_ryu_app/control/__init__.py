"""Decides which light-trees should exist, and which channels each one holds."""
