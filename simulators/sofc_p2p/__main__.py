"""`python -m sofc_p2p` is the `sofc-p2p` command."""

from sofc_p2p.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
