"""`Table` -> `Recording`: which columns are EMG, and the rate, the gaps and the labels that the others give."""
