"""What is stored, and the way from it to counts, the workbook and the report."""
