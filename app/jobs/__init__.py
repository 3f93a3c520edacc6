"""A request's bytes to its reply's bytes, for the server and the command line alike."""
