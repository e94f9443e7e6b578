"""The report: static pages that need no network and no scripts."""
