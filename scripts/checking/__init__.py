"""The parts of check_files.py. They share no code with upreel, whose work they judge."""
