"""Results in; tables, figures, HTML and Excel out. Nothing here computes an estimate."""
