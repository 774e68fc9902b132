"""Tables, GIS files and pages."""
