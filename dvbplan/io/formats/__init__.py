"""Readers of single file formats: tables, GIS files, antenna patterns and lists of powers."""
