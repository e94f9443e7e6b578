"""King and Zeng (2001), Logistic Regression in Rare Events Data."""
