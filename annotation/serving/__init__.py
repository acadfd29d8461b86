"""Running Tracejury as a web server: processes, request bodies, static files, logs and faults."""
