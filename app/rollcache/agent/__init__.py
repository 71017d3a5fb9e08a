"""The station's side: logs in, files and routes out."""
