"""How things are kept on disk: atomic files, portable names, text, and objects as plain values."""
