"""Judging a run against a paper: its printed tables, and its conclusions."""
