"""Training of the learned prior. README.md has the command."""
