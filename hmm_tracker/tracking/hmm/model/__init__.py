"""What a path scores. docs/how-it-works.md has the equations."""
