"""Argument parsing and messages. Nothing here imports torch before a command runs."""
