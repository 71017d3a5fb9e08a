"""Files as people save them: compressed or not, in any usual encoding and spelling."""
