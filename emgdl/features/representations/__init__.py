"""Windows -> tensors, one file for each kind."""
