"""Delimited text, as files and as the sheets of a workbook: its layout, its header and its rows."""
