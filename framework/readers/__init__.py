"""Readers for the files that users bring: tables and soundings."""
