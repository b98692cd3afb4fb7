"""Many files at once. `spec` and `plan` list a YAML file's work, `listing` a command line's, and `run` does it."""
