"""`solve`: Newton's method on V = TV, with a guaranteed bound on the error.

T is the Bellman operator, with a smooth maximum if the temperature is above 0. A *backup* is one
application of T to a vector v. Its *residual* is d = Tv - v, and the *span* of d is max d - min d.
Newton's step solves (I - γP) x = d, where P belongs to the policy that the backup prefers.

    loop.py       `solve` itself: back up, decide whether to stop, take a step
    options.py    checking its arguments
    bound.py      the backup, and the bound that it gives
    step.py       choosing how to solve for the step: by gsovi/linear.py, or by iterative.py
    heading.py    a leap towards a far reward, if the policy is slow to get there
    refine.py     last steps for a model whose values differ hugely in size
    solution.py   the result

`evaluate`, in evaluation.py, solves a policy's linear system.

The bound holds for any v, so a fault in step.py, iterative.py or heading.py costs only time. The
guarantee rests on bound.py, on the products and rounding errors that gsovi/model/ gives it, and on
whatever changes a value after its bound is made: `loop._refine`, and solution.py's terminal states.
docs/solver.md has the derivation.
"""
