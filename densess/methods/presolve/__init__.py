"""Methods that find an easy question inside one that looks hard."""
