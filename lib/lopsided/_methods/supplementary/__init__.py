"""Cases plus a background sample: Erard (2017), and Lancaster and Imbens (1996)."""
