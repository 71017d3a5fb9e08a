"""The planned copies: their records, their downloads and the room that they take."""
