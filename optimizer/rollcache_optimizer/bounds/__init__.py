"""A proven lower bound on the objective of a stage."""
