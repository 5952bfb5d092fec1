"""Checking the arguments of `solve`."""

import math

import numpy as np
from numpy.typing import ArrayLike

from gsovi.model.arrays import Array, max_norm
from gsovi.model.inputs import flattened, real_array, real_number
from gsovi.model.matching import in_order
from gsovi.model.mdp import MDP, stored_form
from gsovi.model.names import require

LARGEST_VALUE = 1e290  # values beyond this would leave no room for the arithmetic on them


def require_mdp(mdp: object) -> None:
    if not isinstance(mdp, MDP):
        raise TypeError(f"mdp must be a gsovi.MDP(P, R, discount), got {type(mdp).__name__}")


def checked_options(
    mdp: MDP, tol: float, temperature: float, max_iter: int | None
) -> tuple[float, float]:
    """Returns `tol` and `temperature` as floats."""
    require_mdp(mdp)
    tol = real_number(tol, "tol")
    temperature = real_number(temperature, "temperature")
    if not tol >= 0:
        raise ValueError(f"tol must be 0 or more, got {tol}")
    if not 0 <= temperature < math.inf:
        raise ValueError(f"temperature must be finite and 0 or more, got {temperature}")
    whole = isinstance(max_iter, int | np.integer) and not isinstance(max_iter, bool)
    if max_iter is not None and not (whole and max_iter >= 1):
        raise ValueError(f"max_iter must be None or a whole number, 1 or more, got {max_iter!r}")
    return tol, temperature


def starting_point(mdp: MDP, temperature: float, initial_value: ArrayLike | None) -> Array:
    """The caller's guess, or else the best reward in each state."""
    model = stored_form(mdp)
    best_rewards = model.arrangement.maximum(model.rewards)
    most_entropy = temperature * math.log(mdp.n_actions)
    limit = LARGEST_VALUE * (1 - mdp.discount)  # a value can be 1 / (1 - γ) times a reward
    if max(max_norm(best_rewards), most_entropy) > limit:
        raise ValueError("R or temperature is so large that the values could overflow; rescale it")
    if initial_value is None:
        return best_rewards

    by_position = in_order(initial_value, "initial_value", model.names.states)
    guess = flattened(real_array(by_position, "initial_value"))
    if guess.shape != (mdp.n_states,):
        raise ValueError(
            f"initial_value must have shape (S,) = {(mdp.n_states,)}, got {guess.shape}"
        )
    message = "initial_value is {} at {where}: expected a finite number, well clear of overflow"
    require(np.abs(guess) < limit, message, guess, axes=model.names)
    return model.with_end(guess)
