"""YAML and CSV files to frozen, typed settings."""
