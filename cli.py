"""The command line, for use from a checkout: `python cli.py --help`."""

from csgtorch.commands.main import main

if __name__ == "__main__":
    main()
