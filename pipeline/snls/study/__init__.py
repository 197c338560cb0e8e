"""The validated description of a study, its TOML reader and its formulas."""
