"""`trajcov run` and `demo`: all the services on one host, started, restarted and stopped together."""
