"""One command a table or figure: `python -m experiments.<name> --help`."""
