"""A user's own files: fitting them, and the report on the fit."""
