"""Our variants of the thesis's priors and of its posterior."""
