"""What tells sounds apart with no training. The default method and Deep Audio Prior share it."""
