"""The LP format: text to tokens, tokens to rows and bounds, and rows to columns."""
