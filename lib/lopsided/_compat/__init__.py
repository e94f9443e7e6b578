"""The only place that knows earlier releases: their module names and stored formats."""
