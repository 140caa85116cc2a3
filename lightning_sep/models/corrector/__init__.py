"""The small network that carries a user's mark to every place where the marked sound recurs."""
