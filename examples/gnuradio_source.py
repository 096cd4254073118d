#!/usr/bin/python3
"""A GNU Radio flowgraph that feeds trajcov. It runs under the Python that has GNU Radio, often the system's.

    trajcov simulate --seconds 10 --output record.bin
    trajcov run --set source.format=gnuradio --set source.socket=pull
    /usr/bin/python3 gnuradio_source.py record.bin

With --no-tags the format is "raw", and with --pub the socket is "sub". For a real digitizer, put its source
block in place of the file source and the throttle.
"""

import argparse

from gnuradio import blocks, gr, zeromq


def main():
    parser = argparse.ArgumentParser(description="Send a file of float32 samples to trajcov.")
    parser.add_argument("file")
    parser.add_argument("--endpoint", default="tcp://127.0.0.1:5555")
    parser.add_argument("--rate", type=float, default=1e6, help="samples a second")
    parser.add_argument("--no-tags", action="store_true", help="bare samples, with no counter")
    parser.add_argument("--pub", action="store_true", help="never wait for ingest")
    arguments = parser.parse_args()

    size = gr.sizeof_float
    source = blocks.file_source(size, arguments.file, False)
    throttle = blocks.throttle(size, arguments.rate)
    # Stands for the tags that hardware blocks attach. Ingest passes over them.
    tagger = blocks.stream_to_tagged_stream(size, 1, 25_000, "packet_len")
    make_sink = zeromq.pub_sink if arguments.pub else zeromq.push_sink
    sink = make_sink(size, 1, arguments.endpoint, 100, not arguments.no_tags)

    graph = gr.top_block()
    graph.connect(source, throttle, tagger, sink)
    graph.run()


if __name__ == "__main__":
    main()
