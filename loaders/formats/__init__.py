"""Downloads whose mapping is chosen once the file has been seen."""
