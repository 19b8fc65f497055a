"""Pictures of finished runs, drawn from their stored files."""
