"""The office's stores: every ship's chains, in a folder or in PostgreSQL."""
