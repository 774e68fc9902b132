"""`python -m dvbplan`."""

from dvbplan.cli import run

if __name__ == "__main__":
    run()
