"""From bytes to numbers: definitions, CDR and field paths."""
