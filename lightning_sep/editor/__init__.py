"""The page on which a listener corrects a separation, and its server."""
