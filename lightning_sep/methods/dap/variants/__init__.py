"""Our variants of Deep Audio Prior, which fit a mixture in seconds instead of hours."""
