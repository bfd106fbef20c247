"""Readers of users' files: text, YAML, tables, DBC, routes and CAN logs."""
