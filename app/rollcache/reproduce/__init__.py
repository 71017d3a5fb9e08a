"""The paper's tables and figures, from runs of its scenarios."""
