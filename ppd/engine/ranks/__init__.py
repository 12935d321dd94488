"""What a solve asks of its ranks: that they agree, which hold the columns, and what the idle ones do."""
