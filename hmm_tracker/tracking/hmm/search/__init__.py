"""How the best path is found. Nothing here changes what a path scores."""
