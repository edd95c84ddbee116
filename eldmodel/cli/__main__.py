"""`python -m eldmodel.cli` is the `eld` command."""

from eldmodel.cli import main

if __name__ == "__main__":
    main(prog_name="eld")
