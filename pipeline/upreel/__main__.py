"""`python -m upreel` is the `upreel` command."""

from upreel.cli.main import main

if __name__ == "__main__":
    main()
