"""Running notebooks, one at a time (reproduce.py) or over a grid of parameters (sweep.py).

What to run
    catalog.py      finds a notebook, and reads a value for it; folds.py says which cells fold
    grid.py         reads a grid file; own.py gathers the files that it lists
    template.py     puts the values into the notebook

Running it
    pool.py         many jobs, here or on a cluster
    job.py          one of them, in a scratch folder
    kernel.py       its process; running.py talks to its kernel

What it leaves
    digests.py      tells whether anything has changed since a run
    table.py        reads a run's table; merge.py makes the sweep's
    summary.py      repeats its warnings, for the command to print
"""
