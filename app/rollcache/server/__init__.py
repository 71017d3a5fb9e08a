"""The processes of a controller. Its parts are wired together here and nowhere else."""
