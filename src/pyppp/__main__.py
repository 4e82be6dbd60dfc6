"""Lets `python -m pyppp` stand for the `pyppp` command."""

from pyppp.cli.main import main

if __name__ == "__main__":
    main()
