"""Our own networks, a folder each, with their training and any shipped weights."""
