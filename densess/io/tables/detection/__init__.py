"""Works out what a file does not declare: its delimiter, header, totals and doubtful cells."""
