"""Files: models, results, solutions and bases."""
