"""A plan to hand in: a report to print, a workbook, and a file for Google Earth."""
