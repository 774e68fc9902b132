"""Reading and writing inputs: file formats, the region file, importing, and the field store."""
