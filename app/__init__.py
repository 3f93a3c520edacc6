"""The HTTP service and the command line. Nothing here is meant to be imported by callers."""
