"""What the `mvhoib` command does, one module a subcommand."""
