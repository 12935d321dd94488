"""Ranks that stay up and solve the jobs handed to them over HTTP, and the client that hands them in."""
