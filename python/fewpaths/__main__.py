"""The entry point of the command line."""

from ._cli.commands import main

__all__ = ["main"]

if __name__ == "__main__":
    main()
