"""Solvers: each minimises one stage."""
