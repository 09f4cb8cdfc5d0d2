"""Results for people and programs: a table, JSON, CSV and HTML."""
