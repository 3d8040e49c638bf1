"""What a person sees: plots, tables and the HTML page."""
