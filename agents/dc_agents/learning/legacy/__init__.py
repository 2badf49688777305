"""What only the -v0 recipes and older scripts use. It keeps working, and nothing new should build on it."""
