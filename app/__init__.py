"""The HTTP service and the command line. `app.main.app` and `app.main.create_app` are public; the rest is not."""
