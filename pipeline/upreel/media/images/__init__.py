"""Still images and numbered sequences."""
