"""The parts of the manual that are generated. Run each module from the top folder, with `python -m`."""
