"""`MDP`, and the road from any form of input to the one form in which a model is stored.

A *pair* is a state together with an action. It has a reward, and a *row* of P: the probabilities of
the next states. A pair whose reward is -inf is *unavailable*. There are S states and A actions,
and L is a number of pairs. A field that is called `rows` holds the numbers of rows in a matrix.

`MDP` (mdp.py) calls four stages in order:

1. reading.py reads any form into a list of pairs, each with its row's number. table.py and
   gymnasium.py come to it through outcomes.py.
2. sharing.py makes the model's own copy of the rows, in which equal ones are stored once.
3. checking.py refuses a row that is no distribution, and normalises the others.
4. storing.py arranges the pairs for the solvers, as the `StoredModel` of stored.py.

Reading is helped by inputs.py, stacking.py and rewards.py, and every stage by arrays.py.
names.py holds the names of states and actions, and labels.py finds them in the model's arrays.
matching.py puts any other argument in their order, and choices.py reads the names in a policy.
arrangements.py says where each pair stands in an array, and defines a *place* and a *gap*.
transitions.py leads back from the stored form to the user's matrices. policy.py and replacing.py
make one stored model from another. memory.py and limits.py say what this machine has room for.
"""
