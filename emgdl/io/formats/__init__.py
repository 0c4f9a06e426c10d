"""File -> `Table`, one module per format."""
