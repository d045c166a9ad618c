"""The office's pages: made on the server, read-only, with no script and nothing from outside."""
