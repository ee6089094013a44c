"""Weather files: EPW, TMY3, plain tables, and the typical years that pvlib ships."""
