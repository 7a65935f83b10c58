"""The page on which a count is checked, corrected and audited."""
