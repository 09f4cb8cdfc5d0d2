"""One module per subcommand. Heavy imports stay inside `run`, so that --help is instant."""
