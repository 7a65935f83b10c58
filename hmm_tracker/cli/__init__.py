"""The `hmm-tracker` command: one module for each subcommand."""
