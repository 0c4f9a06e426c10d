"""Training by squared error: Levenberg-Marquardt and its kin."""
