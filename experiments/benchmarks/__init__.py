"""Every method on every test set, and the program's speed and memory."""
