"""A study's tables, workbook and report."""
