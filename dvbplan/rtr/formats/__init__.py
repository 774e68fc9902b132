"""Reading and writing systems as LP and MPS files."""
