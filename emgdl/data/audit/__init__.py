"""What is wrong with a data set: flawed channels, copies and missing classes."""
