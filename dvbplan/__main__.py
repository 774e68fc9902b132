"""`python -m dvbplan`."""

from dvbplan.cli import main

if __name__ == "__main__":
    main(prog_name="dvbplan")
