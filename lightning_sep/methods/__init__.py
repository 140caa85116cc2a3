"""A folder a method. A class that sets `name` is found by it, with no edit elsewhere."""
