"""A Gaussian model of how subjects differ, which calibrates without labels."""
