"""The `wvm` command. Start at `main.py`, which parses the command line.

It then imports only the subcommand's file: `run_command.py`, `check_command.py` or
`init_command.py`.
"""
