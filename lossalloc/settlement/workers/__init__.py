"""Who settles the chunks: this process, other processes on this machine, or a Dask cluster."""
