"""The log server, its field page, and the client that fetches runs from it."""
