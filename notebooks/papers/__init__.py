"""One package a paper: its designs, table layouts and figures, as its notebook uses them."""
