"""Many files, as a YAML file describes them: `spec` reads it, `plan` lists the work, and `run` does it."""
