"""The scores of our own networks, and of the applications that are built on them."""
