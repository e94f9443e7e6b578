"""What keeps a study from running stale code, or reading stale results."""
