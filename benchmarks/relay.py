"""One hop of a bare ZeroMQ relay: `relay.py FROM_PORT TO_PORT`. The last hop passes on only the end."""

import sys

import zmq

context = zmq.Context()
source, sink = context.socket(zmq.PULL), context.socket(zmq.PUSH)
source.connect(f"tcp://127.0.0.1:{sys.argv[1]}")
sink.bind(f"tcp://127.0.0.1:{sys.argv[2]}")
is_last = len(sys.argv) > 3
while True:
    frame = source.recv(copy=False)
    if not is_last or not len(frame):
        sink.send(frame, copy=False)
