"""Everything that runs as a process. Private: the supported interface is the `trajcov` command."""
