"""The papers, a folder each: the published model first, and ours in `variants`."""
