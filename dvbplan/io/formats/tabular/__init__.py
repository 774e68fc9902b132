"""Text tables and spreadsheets: their encodings, cells and numbers."""
