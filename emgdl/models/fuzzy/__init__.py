"""Fuzzy systems and their rules."""
