"""What several operators do to one project: merging, conflicts, history and the server."""
