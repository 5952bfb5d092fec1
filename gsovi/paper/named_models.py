"""The one model that the parameter `model` of `follow_up` names: one of ours, or a user's file."""

from pathlib import Path
from zipfile import BadZipFile

import numpy as np
from numpy.lib.npyio import NpzFile

from gsovi import MDP
from gsovi.model.inputs import real_number
from gsovi.paper.files import InputError
from gsovi.paper.models import SMALL_NAMES, small_models

PAPER = "paper"  # stands for random MDPs, and not for one model
SUFFIX = ".npz"
EXPECTED = f"{PAPER}, an {SUFFIX} file, or one of {', '.join(SMALL_NAMES)}"
NEEDED = ("P", "R", "discount")  # in such a file, which may also have a layout
# NumPy saves a masked array without its mask.
RECIPE = 'np.savez("mine.npz", P=P, R=np.ma.asarray(R, float).filled(-np.inf), discount=0.9)'
SAVE_AGAIN = f"Save the model again, as in {RECIPE}"
NO_OBJECTS = (
    "Save each sparse matrix as dense, with .toarray(), and leave out a layout that is None. The "
    "rows of an array must have one length"
)


def is_file_name(model: object) -> bool:
    return str(model).lower().endswith(SUFFIX)


def load_model(model: str | Path) -> MDP:
    """The model that `compare` has under this name, or the one in this file."""
    if model in SMALL_NAMES:
        return small_models()[str(model)]
    if not is_file_name(model):
        raise InputError(f"model must be {EXPECTED}, got {model!r}")
    try:
        return _read_file(Path(model).expanduser())
    except OSError as error:
        raise InputError(f"cannot read the model {model}: {error.strerror}") from None
    except (BadZipFile, NotImplementedError):  # the second is for an unknown version of zip
        raise InputError(f"{model} is damaged, or is no {SUFFIX} file. {SAVE_AGAIN}") from None
    except ValueError as error:
        cause = f"{error}".replace("layout=", "np.savez the argument layout=", 1)
        raise InputError(f"cannot read the model {model}: {cause}") from None


def _read_file(path: Path) -> MDP:
    # Unlike np.load, this takes only a zip file. It refuses pickles too, as they can run code.
    with path.open("rb") as file, NpzFile(file) as arrays:
        P, R, discount = (_read_array(arrays, name) for name in NEEDED)
        layout = _read_array(arrays, "layout").item() if "layout" in arrays else None
        return MDP(P, R, real_number(discount, "discount"), layout=layout)


def _read_array(arrays: NpzFile, name: str) -> np.ndarray:
    try:
        return np.asarray(arrays[name])
    except KeyError:
        cause = f"it lacks {name}. {SAVE_AGAIN}"
    except MemoryError:
        cause = f"its array {name} is damaged, or too large for this machine's memory. {SAVE_AGAIN}"
    except Exception as error:  # zipfile, zlib and NumPy each have their own
        cause = f"its array {name} is damaged. {SAVE_AGAIN}"
        if "allow_pickle" in f"{error}":
            cause = f"its array {name} holds Python objects. {NO_OBJECTS}"
    raise ValueError(cause)
