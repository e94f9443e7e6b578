"""Erard (2017): calibrated estimation from participants and a sample of everybody."""
