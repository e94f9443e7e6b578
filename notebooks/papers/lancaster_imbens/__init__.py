"""Lancaster and Imbens (1996): case-control studies with contaminated controls."""
