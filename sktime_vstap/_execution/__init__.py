"""How the mathematics is carried out: seeds, batches, threads, chunks, dask and memory limits."""
