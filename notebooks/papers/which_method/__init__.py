"""The five papers' methods side by side, on one real population."""
