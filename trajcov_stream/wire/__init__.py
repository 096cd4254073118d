"""What travels over ZeroMQ: the message formats, the sockets, and the client and publisher for Python."""
