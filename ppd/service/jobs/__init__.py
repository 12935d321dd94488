"""Jobs: their records, options, queue and spool."""
