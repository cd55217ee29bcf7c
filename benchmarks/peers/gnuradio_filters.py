"""A chain of IIR blocks for each channel in GNU Radio.

Usage: gnuradio_filters.py SAMPLES.f32 KEPT.f32 SETTINGS_JSON
Prints the wall and CPU seconds of the work, without Python's start and imports.
GNU Radio has no EDF reader, so it gets the same samples as interleaved floats.
"""

import json
import sys
import time

from gnuradio import blocks, gr
from gnuradio import filter as filters


def main() -> None:
    settings = json.loads(sys.argv[3])
    channels, size = settings["channels"], gr.sizeof_float
    graph = gr.top_block()
    split = blocks.vector_to_streams(size, channels)
    join = blocks.streams_to_vector(size, channels)
    sink = blocks.file_sink(size * channels, sys.argv[2])
    source = blocks.file_source(size * channels, sys.argv[1])
    # With the default buffer each thread wakes for a few hundred samples at a time.
    source.set_min_output_buffer(1 << 15)
    graph.connect(source, split)
    for channel in range(channels):
        chain = [filters.iir_filter_ffd(b, a, False) for b, a in settings["polynomials"]]
        keep = blocks.keep_one_in_n(size, settings["every"])
        graph.connect((split, channel), *chain, keep, (join, channel))
    graph.connect(join, sink)
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    graph.run()
    print(time.perf_counter() - wall_s, time.process_time() - cpu_s)
    sink.close()


if __name__ == "__main__":
    main()
