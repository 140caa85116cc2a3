"""All that exists only for earlier releases. It translates where names and files come in.

| What comes in | Is translated by | From the tables of |
|---|---|---|
| An import | `imports.py` | `names.py` |
| A constructor's call, or a subclass | `classes.py` | `names.py`, `arguments.py` |
| A command line or a config | `command_line.py` | `names.py`, `arguments.py` |
| A checkpoint | `checkpoints.py` | `names.py`, `arguments.py` |
| A run folder | `runs.py` | |
| A folder of `predict`'s stems | `records.py` | |
| A method's name that may mislead | `notes.py` | |
"""
