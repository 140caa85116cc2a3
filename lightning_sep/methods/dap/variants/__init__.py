"""Our variants of Deep Audio Prior, which take seconds where it takes hours."""
