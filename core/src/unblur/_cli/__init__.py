"""The command line. `main` holds the commands together; each has a module of its own."""
