"""What a scenario holds, its files, and the built-in ones."""
