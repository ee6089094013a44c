"""The `sofc-p2p` command line, a module a command."""
