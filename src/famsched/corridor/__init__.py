"""A policy over the states round the good plans, for a problem that has too many to visit them all."""
