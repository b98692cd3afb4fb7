"""upreel makes video larger and cleaner than Lanczos does, and changes nothing else about the file."""
