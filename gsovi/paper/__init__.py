"""What the notebooks share. To check the paper, only the first group needs reading.

The experiments
    random_mdps.py  the paper's MDPs and starts, draw for draw
    protocols.py    how a run is made and its error measured
    timing.py       the clocks of Tables IV and V
    published.py    the paper's digits, and what "agrees" means

What there is
    notebooks.py    a record for each notebook
    models.py       the list of models; synthetic.py has the benchmark's own
    baselines.py    the evaluation of a policy, for the baselines that our extensions race
    parameters/     each parameter's rule, and how a notebook reads it

A user's own method and model
    guard.py        running it under guard
    experiment.py   running it beside the paper's three; comparison.py makes the tables of that
    caveats.py      what a reader of those tables must know
    named_models.py one fixed model, by its name or from a file

Showing results
    tables.py       the error tables, beside the paper's
    prose.py        generated sentences and tables
    latex.py        a table for a manuscript
    plots.py        the look of every figure; diagrams.py draws an MDP
    exercises.py    the checks of a student's answers

Storing them
    output.py       what a notebook writes; provenance.py records what made it
    files.py        where files are, and how they are written
"""
