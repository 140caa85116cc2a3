"""The same function as `glow.py`, rearranged for speed. Read that one beside the paper."""
