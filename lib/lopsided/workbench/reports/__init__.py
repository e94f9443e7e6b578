"""Running notebooks into reports, and checking them."""
